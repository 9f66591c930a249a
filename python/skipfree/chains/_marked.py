"""QBDs with marked epochs."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .. import _core
from .._arguments import as_number, optional_whole_number
from ..results import StartTable
from ..results._collections import tabulated_law
from ._boundary import Boundary, core_boundary, optional_block
from ._start import StartLike, start_states
from ._transient import law_or_curve, transient_options

if TYPE_CHECKING:
    from ._qbd import QBD


class MarkedQBD:
    """A QBD in which some transitions are marked. `QBD.mark` makes one.

    References
    ----------
    Van Houdt and Blondia, QBDs with Marked Time Epochs: a Framework for Transient Performance
    Measures.
    """

    __slots__ = ("_blocks", "_boundary", "_chain", "_marked")

    def __init__(
        self, chain: "QBD", blocks: tuple[Any, Any, Any], boundary: Boundary | None
    ) -> None:
        self._chain = chain
        self._boundary = boundary
        down, local, up = self._blocks = tuple(
            optional_block(block, f"the marked {name}").copy()
            for name, block in zip(("down", "local", "up"), blocks, strict=True)
        )
        marks_at_boundary = core_boundary(boundary, chain.local.shape[0], whole=False)
        self._marked = _core.MarkedQbd(chain._infinite("mark"), down, local, up, marks_at_boundary)

    def at(
        self,
        n: ArrayLike,
        start: StartLike = (0, 0),
        *,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
        ceiling: int | None = None,
        after: bool = False,
    ) -> Any:
        """The state that the `n`-th marked transition leaves, or enters if `after` is true.

        `n` counts from 1, and an array gives a `Curve`. The other parameters and the result are
        those of `QBD.transient`.

        Raises
        ------
        ModelError
            If the chain can go on for ever without an `n`-th marked transition.

        Examples
        --------
        The second arrival at an M/M/1 queue finds the first still there with probability 1/3:

        >>> chain = sf.QBD(down=2, local=-3, up=1)
        >>> print(chain.mark(up=1).at(2).pmf([0, 1, 2]).round(4))
        [0.6667 0.3333 0.    ]
        """
        options = transient_options(method, tol, phases, ceiling, after)
        states = start_states(start, self._chain._layout()).for_core()
        return law_or_curve(
            n,
            "n",
            lambda epochs: _core.at_epochs(self._marked, epochs, states, options),
            lambda result: tabulated_law(result, "level"),
        )

    def at_from_all(
        self,
        n: int,
        max_level: int | None = 50,
        *,
        tol: float = 1e-10,
        method: str = "auto",
        phases: int | None = None,
        after: bool = False,
    ) -> StartTable:
        """As `at`, from every starting state. See `QBD.transient_from_all`."""
        options = transient_options(method, tol, phases, after=after)
        top = optional_whole_number(max_level, "max_level", 0)
        return StartTable(*_core.at_epoch_from_all(self._marked, as_number(n, "n"), top, options))

    def __reduce__(self) -> tuple[Any, ...]:
        blocks = tuple(block if block.size else None for block in self._blocks)
        return MarkedQBD, (self._chain, blocks, self._boundary)

    def __repr__(self) -> str:
        return f"Marked{self._chain!r}"
