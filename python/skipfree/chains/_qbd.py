"""Quasi-birth-and-death chains."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import Array, as_choice, as_matrix, as_number, read_only
from ..errors import ModelError, UnstableError
from ..results import Diagnostics, LevelLaw, StartTable
from ..results._collections import tabulated_law
from ..results._forms import GeometricForm
from ._boundary import Boundary, core_boundary
from ._marked import MarkedQBD
from ._passage import PassageForm
from ._start import StartLike, start_states
from ._transient import law_or_curve, optional_whole_number, transient_options

_METHODS = _core.QbdMethod.__members__


@dataclass(frozen=True, eq=False)
class QBDSolution:
    """G, R and U from one solve, with its diagnostics. An entry of R that diverges is inf."""

    G: Array
    R: Array
    U: Array
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        return f"QBDSolution(phases={len(self.G)}, {self.diagnostics})"


class QBD:
    """A Markov chain on states (level, phase) whose level changes by at most one at a time.

    Parameters
    ----------
    down, local, up : array_like
        The moves to the level below, within the level, and to the level above. Their sum is a
        stochastic matrix, or a generator if time is continuous.
    boundary : Boundary, optional
        By default, a move below level 0 ends at level 0, with the same change of phase.
    normalize : bool
        Repair rows that miss their sum by up to 10%, as those of rounded entries do.

    Examples
    --------
    >>> chain = sf.QBD(down=[[0.5]], local=[[0.25]], up=[[0.25]])
    >>> chain.R().tolist(), chain.drift
    ([[0.5]], -0.25)
    >>> chain.stationary()
    LevelLaw(level: mean 1, std 1.41421, by cyclic_reduction)
    """

    __slots__ = ("_chain", "_has_boundary", "_solutions")

    def __init__(
        self,
        *,
        down: ArrayLike,
        local: ArrayLike,
        up: ArrayLike,
        boundary: Boundary | None = None,
        normalize: bool = False,
    ) -> None:
        local = as_matrix(local, "local")
        self._chain = _core.Qbd(
            as_matrix(down, "down"),
            local,
            as_matrix(up, "up"),
            core_boundary(boundary, len(local), whole=True),
            bool(normalize),
        )
        self._has_boundary = boundary is not None
        self._solutions: dict[str, tuple[Array, Array, Array, tuple[str, int, float, float]]] = {}

    @property
    def down(self) -> Array:
        return self._chain.down

    @property
    def local(self) -> Array:
        return self._chain.local

    @property
    def up(self) -> Array:
        return self._chain.up

    @property
    def boundary(self) -> Boundary:
        """All four blocks, also if the chain was given none."""
        given = self._chain.boundary
        return Boundary(
            down=given.down, local=given.local, up=given.up, level1_local=given.level1_local
        )

    @property
    def continuous(self) -> bool:
        """Whether time is continuous."""
        return self._chain.continuous

    @property
    def drift(self) -> float:
        """The mean change of level per unit of time, far from level 0. Negative means stable.

        If the phases have several closed classes, this is the largest of their drifts.
        """
        return self._chain.drift()

    @property
    def decay_rate(self) -> float:
        """The spectral radius of R: the factor by which the stationary tail falls per level."""
        return _core.decay_rate(self.R())

    def _solution(self, method: str) -> tuple[Array, Array, Array, tuple[str, int, float, float]]:
        chosen = as_choice(method, "method", _METHODS)
        if method not in self._solutions:
            self._solutions[method] = self._chain.solve(chosen)
        return self._solutions[method]

    def solve(self, method: str = "auto") -> QBDSolution:
        """G, R and U together, with diagnostics.

        Parameters
        ----------
        method : str
            ``"auto"``, ``"cyclic_reduction"``, ``"logarithmic_reduction"``, ``"newton"`` or
            ``"functional_iteration"``. All but Newton's keep the digits of small entries.
        """
        G, R, U, diagnostics = self._solution(method)
        return QBDSolution(read_only(G), read_only(R), read_only(U), Diagnostics(*diagnostics))

    def G(self, method: str = "auto") -> Array:
        """The phase on first reaching the level below.

        The minimal non-negative solution of ``down + local G + up G^2 = G`` (``= 0`` in continuous
        time). `solve` lists the methods.
        """
        return self._solution(method)[0].copy()

    def R(self, method: str = "auto") -> Array:
        """The time in the level above, per unit of time in this one, before the return to it.

        The minimal non-negative solution of ``up + R local + R^2 down = R`` (``= 0`` in continuous
        time). `solve` lists the methods.
        """
        R = self._solution(method)[1]
        if R.max() == np.inf:
            phase = int(R.max(axis=0).argmax())
            raise ModelError(f"R is infinite: from phase {phase} the level never falls any lower")
        return R.copy()

    def U(self, method: str = "auto") -> Array:
        """``local + up G``: the chain seen in one level, until it first goes below it."""
        return self._solution(method)[2].copy()

    def stationary(self, method: str = "auto") -> LevelLaw:
        """The stationary law, in closed form, with relative accuracy in both tails.

        Raises `UnstableError` unless the drift is negative. `solve` lists the methods.
        """
        return self._stationary(method, "level")

    def _stationary(self, method: str, name: str) -> LevelLaw:
        boundary, law, diagnostics = self._chain.stationary(as_choice(method, "method", _METHODS))
        return LevelLaw(GeometricForm(boundary, law), name, Diagnostics(*diagnostics))

    def busy_period(self, start: StartLike | None = None) -> Any:
        """The law of the time until level 0 is reached, as a `DiscreteLaw` or a `ContinuousLaw`.

        By default it starts at level 1, in the phase in which the stationary chain enters that from
        level 0. `start` is as in `transient`. Unless the chain is stable the moments are infinite,
        and ``sf(inf)`` is the probability that the period never ends.

        Examples
        --------
        >>> round(sf.QBD(down=2, local=-3, up=1).busy_period().var(), 12)
        3.0
        """
        states = start_states((1, self._entry_phases()) if start is None else start, self._chain)
        diagnostics = Diagnostics("first_passage", 0, 0.0, 1e-10)
        return PassageForm(self, states).law("busy period", diagnostics)

    def _entry_phases(self) -> Array:
        up = self._chain.boundary.up
        entries = up[up.any(axis=1)]
        if not entries.size:
            raise ModelError("the chain never leaves level 0, so a busy period needs a start")
        entries = entries / entries.sum(axis=1, keepdims=True)
        if np.allclose(entries, entries[0], rtol=1e-14, atol=0):
            return np.array(entries[0])
        try:
            flow: Array = self.stationary().level(0) @ up
        except UnstableError as error:
            raise UnstableError(f"a busy period needs a start here, since {error}") from None
        if not flow.any():
            raise ModelError(
                "the stationary chain stays at level 0, so a busy period needs a start"
            )
        return flow / float(flow.sum())

    def transient(
        self,
        t: ArrayLike,
        start: StartLike = (0, 0),
        *,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
        ceiling: int | None = None,
    ) -> Any:
        """The state after `t` steps, or at time `t`.

        Parameters
        ----------
        t : number or array_like
            An array gives a `Curve`, for little more than the cost of its last time.
        start : optional
            ``(level, phase)``, ``(level, probabilities of the phases)``, a dictionary from states
            to probabilities, the probabilities of the states in order, or a `LevelLaw`.
        tol : float
            A bound on the summed absolute error of all the probabilities.
        method : str
            ``"auto"`` meets `tol` at the least cost. ``"direct"`` keeps the relative accuracy of
            every probability. ``"contour"`` hardly depends on `t`. ``"reset"`` is the reset chain.
        phases : int, optional
            The phases of the reset clock. Fewer than ``t + 1`` give an approximation.
        ceiling : int, optional
            Report all levels from this one up as this one. That makes distant times cheap on an
            overloaded chain.

        Returns
        -------
        LevelLaw or Curve

        Examples
        --------
        >>> chain = sf.QBD(down=0.5, local=0.25, up=0.25)
        >>> print(chain.transient([1, 10, 10**12], start=(3, 0)).mean().round(4))
        [2.75   1.4806 1.    ]
        """
        options = transient_options(method, tol, phases, ceiling)
        states = start_states(start, self._chain).for_core()
        return law_or_curve(
            t,
            "t",
            lambda times: _core.transient(self._chain, times, states, options),
            lambda result: tabulated_law(result, "level"),
        )

    def transient_from_all(
        self,
        t: float,
        max_level: int | None = 50,
        *,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
    ) -> StartTable:
        """As `transient`, from every state up to `max_level`: ``table[level, phase]``.

        The table stops by itself at the level from which level 0 is out of reach, and then answers
        for all higher starts too. ``max_level=None`` goes on until then. There is one more method,
        ``"level_recursion"``.

        References
        ----------
        Van Velthoven, Van Houdt and Blondia, Simultaneous Transient Analysis of QBD Markov Chains
        for all Initial Configurations using a Level Based Recursion.
        """
        options = transient_options(method, tol, phases)
        top = optional_whole_number(max_level, "max_level", 0)
        return StartTable(*_core.transient_from_all(self._chain, as_number(t, "t"), top, options))

    def mark(
        self,
        *,
        down: ArrayLike | None = None,
        local: ArrayLike | None = None,
        up: ArrayLike | None = None,
        boundary: Boundary | None = None,
    ) -> MarkedQBD:
        """Mark a part of each block. A block that is left out marks nothing.

        If the chain was given a boundary, the marking needs one too. In continuous time, the
        diagonal of a local block is the rate of marked events that leave the state as it is.
        """
        return MarkedQBD(self, (down, local, up), boundary)

    def __getstate__(self) -> dict[str, Any]:
        boundary = self.boundary if self._has_boundary else None
        return {"down": self.down, "local": self.local, "up": self.up, "boundary": boundary}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        QBD.__init__(self, **arguments)

    def __repr__(self) -> str:
        boundary_phases, phases = self._chain.boundary.up.shape
        time = "continuous" if self.continuous else "discrete"
        return f"QBD({time} time, phases={phases}, level 0 phases={boundary_phases})"
