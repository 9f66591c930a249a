"""Laws by time, and laws by starting state."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_whole_number
from .._arrays import Array, read_only
from .._plot import draw
from ._law import Diagnostics, Law, LevelLaw
from ._level_forms import TableForm
from ._states import Layout, States

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AnyLaw = TypeVar("AnyLaw", bound=Law)
CoreResult: TypeAlias = tuple[Array, int, Array, Array, float, tuple[str, int, float, float]]


def tabulated_law(
    result: CoreResult, name: str, shift: int = 0, layout: Layout | None = None
) -> LevelLaw:
    """Wrap a transient result of the core, moved up by `shift` levels."""
    boundary, first, levels, level_error, unplaced, diagnostics = result
    form = TableForm(States(boundary, first + shift, levels), level_error, unplaced, layout)
    return LevelLaw(form, name, Diagnostics(*diagnostics))


class Curve(Sequence[AnyLaw]):
    """One law for each of several times or epochs.

    It is a sequence of laws. It also has their methods, whose results it stacks along a first axis:
    ``curve.mean()`` is the mean at each point. Those of a `FluidLaw` take ``by_phase``.
    """

    __slots__ = ("_laws", "_name", "_points")

    def __init__(self, points: Array, laws: Iterable[AnyLaw], name: str) -> None:
        self._points = points.copy()
        self._laws = tuple(laws)
        self._name = name

    @property
    def points(self) -> Array:
        """The times or epochs."""
        return read_only(self._points)

    @property
    def diagnostics(self) -> tuple[Diagnostics, ...]:
        """Those of each law."""
        return tuple(law.diagnostics for law in self._laws)

    def __len__(self) -> int:
        return len(self._laws)

    @overload
    def __getitem__(self, index: int) -> AnyLaw: ...
    @overload
    def __getitem__(self, index: slice) -> "Curve[AnyLaw]": ...
    def __getitem__(self, index: int | slice) -> "AnyLaw | Curve[AnyLaw]":
        if isinstance(index, slice):
            return Curve(self._points[index], self._laws[index], self._name)
        return self._laws[index]

    def _each(self, method: str, *arguments: Any, **options: bool) -> Array:
        return np.array([getattr(law, method)(*arguments, **options) for law in self._laws])

    def pmf(self, k: ArrayLike) -> Array:
        return self._each("pmf", k)

    def pdf(self, x: ArrayLike, **options: bool) -> Array:
        return self._each("pdf", x, **options)

    def cdf(self, x: ArrayLike, **options: bool) -> Array:
        return self._each("cdf", x, **options)

    def sf(self, x: ArrayLike, **options: bool) -> Array:
        return self._each("sf", x, **options)

    def atom(self, x: ArrayLike, **options: bool) -> Array:
        return self._each("atom", x, **options)

    def ppf(self, q: ArrayLike) -> Array:
        return self._each("ppf", q)

    def isf(self, q: ArrayLike) -> Array:
        return self._each("isf", q)

    def level(self, k: int) -> Array:
        return self._each("level", k)

    def moment(self, order: int, **options: bool) -> Array:
        return self._each("moment", order, **options)

    def mean(self) -> Array:
        return self._each("mean")

    def var(self) -> Array:
        return self._each("var")

    def std(self) -> Array:
        return self._each("std")

    def median(self) -> Array:
        return self._each("median")

    def plot(self, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the mean against the points, and return the axes."""
        order = np.argsort(self._points)
        label = f"mean {self._laws[0]._name}" if self._laws else "mean"
        return draw(ax, self._points[order], self.mean()[order], (self._name, label), style)

    def __repr__(self) -> str:
        if not self._laws:
            return "Curve(empty)"
        return (
            f"Curve({self._laws[0]._name} at {len(self)} values of {self._name} "
            f"from {self._points.min():g} to {self._points.max():g})"
        )


class StartTable:
    """The law from every starting state: ``table[level, phase]``."""

    __slots__ = ("_repeats", "_rows")

    def __init__(self, rows: list[list[CoreResult]], repeats: bool) -> None:
        self._rows = rows
        self._repeats = repeats

    @property
    def repeats_from(self) -> int | None:
        """The level at which the recursion stopped by itself, or None.

        Level 0 is out of reach from there, so the table answers for every higher start too.
        """
        return len(self._rows) - 1 if self._repeats else None

    def __getitem__(self, state: tuple[int, int]) -> LevelLaw:
        if not isinstance(state, tuple) or len(state) != 2:
            raise TypeError(f"the index is {state!r}, not a pair: level, phase")
        level, phase = as_whole_number(state[0], "level"), as_whole_number(state[1], "phase")
        shift = max(0, level - len(self._rows) + 1)
        if shift and not self._repeats:
            raise IndexError(f"level {level} is above the table's max_level, {len(self._rows) - 1}")
        row = self._rows[level - shift]
        if phase >= len(row):
            raise IndexError(f"phase is {phase}, but level {level} has phases 0 to {len(row) - 1}")
        return tabulated_law(row[phase], "level", shift)

    def __repr__(self) -> str:
        levels = "every level" if self._repeats else f"levels 0 to {len(self._rows) - 1}"
        return f"StartTable(from {levels})"
