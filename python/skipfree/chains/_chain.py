"""What every chain with levels and phases has."""

import bisect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from ..results import Diagnostics, LevelLaw
from ..results._collections import CoreResult, tabulated_law
from ..results._level_forms import StationaryForm
from ..results._states import Layout
from ._start import StartLike, start_states
from ._transient import law_or_curve, transient_options


@dataclass(frozen=True)
class PartLayout:
    """Level `firsts[i]` and those up to the next entry have `sizes[i]` phases."""

    firsts: Sequence[int]
    sizes: Sequence[int]

    @classmethod
    def of(cls, chain: _core.PiecewiseQbd) -> "PartLayout":
        firsts, sizes, level = [], [], 0
        for levels, phases in chain.layout():
            firsts.append(level)
            sizes.append(phases)
            level += levels or 0
        return cls(firsts, sizes)

    def __call__(self, level: int) -> int:
        return self.sizes[bisect.bisect(self.firsts, level) - 1]


class Chain(ABC):
    __slots__ = ()

    @abstractmethod
    def _engine(self) -> Any:
        """The object of the core that gives the stationary and the transient laws."""

    @abstractmethod
    def _layout(self) -> Layout: ...

    def _core_stationary(self, *options: str) -> tuple[_core.LevelLaw, Any]:
        return self._engine().stationary(*options)  # type: ignore[no-any-return]

    def _stationary(self, *options: str, name: str = "level") -> LevelLaw:
        law, diagnostics = self._core_stationary(*options)
        return LevelLaw(StationaryForm(law, self, options), name, Diagnostics(*diagnostics))

    def _tabulated(self, result: CoreResult) -> LevelLaw:
        return tabulated_law(result, "level", layout=self._layout())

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
            The last two are for an infinite `QBD` with dense blocks.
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
        [2.75   1.4591 1.    ]
        """
        options = transient_options(method, tol, phases, ceiling)
        states = start_states(start, self._layout()).for_core()
        engine = self._engine()
        return law_or_curve(
            t, "t", lambda times: engine.transient(times, states, options), self._tabulated
        )
