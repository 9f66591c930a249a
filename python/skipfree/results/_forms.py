"""The forms in which a law is held. The classes that users see wrap one of these."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import Array, require_doubles
from ..errors import ConvergenceError
from ._quantiles import quantiles

Layout: TypeAlias = Callable[[int], int]
"""The number of phases of each level."""


class States(NamedTuple):
    """Probabilities of the states of a chain: row i of `levels` is level `first` + i.

    Where levels differ in size, the rows are padded with zeros.
    """

    boundary: Array
    first: int
    levels: Array

    @classmethod
    def padded(cls, boundary: Array, levels: dict[int, Array]) -> "States":
        first, width = min(levels), max(map(len, levels.values()))
        rows = max(levels) - first + 1
        require_doubles(rows * width, "a table of these levels")
        table = np.zeros((rows, width))
        for level, phases in levels.items():
            table[level - first, : len(phases)] = phases
        return cls(boundary, first, table)

    def total(self) -> float:
        return float(self.boundary.sum() + self.levels.sum())

    def normalized(self) -> "States":
        total = self.total()
        return States(self.boundary / total, self.first, self.levels / total)

    def for_core(self) -> _core.StateDistribution:
        return _core.StateDistribution(*self)


class Form(ABC):
    """A law on [0, inf]. Points come as a 1-D array without NaN."""

    @abstractmethod
    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """The mass or density, the cdf, the sf, and the absolute error of the smaller tail."""

    def density(self, points: Array) -> Array:
        return self.evaluate(points)[0]

    def survival(self, points: Array) -> Array:
        return self.evaluate(points)[2]

    def tail_error(self, points: Array) -> Array:
        return self.evaluate(points)[3]

    def _resolved_tail(self, points: Array, bound: float) -> Array:
        """The sf, unless its error is above `bound` or leaves it no correct digit."""
        _, _, sf, error = self.evaluate(points)
        lost = np.flatnonzero(~(error <= np.minimum(bound, sf / 10 + 1e-290)))
        if lost.size:
            i = lost[0]
            raise ConvergenceError(
                f"P(X > {points[i]:.6g}) is about {sf[i]:.2g}, but its error may be {error[i]:.2g}"
            )
        return sf

    @abstractmethod
    def moment(self, order: int) -> float: ...

    def variance(self) -> float:
        mean, second = self.moment(1), self.moment(2)
        return second if second == np.inf else max(0.0, second - mean * mean)

    def scale(self) -> float:
        """A positive value from which a search for a quantile can double."""
        return 1.0

    def upper_bound(self) -> float:
        """The largest value, if it is known to have one."""
        return np.inf


def balanced(cdf: Array, sf: Array) -> tuple[Array, Array]:
    """The smaller tail is the more accurate one, and gives the other."""
    return np.where(cdf < sf, cdf, 1 - sf), np.where(cdf < sf, 1 - cdf, sf)


def from_table(mass: Array, sf: Array, points: Array) -> tuple[Array, Array, Array, Array]:
    """As `Form.evaluate`, for a law on 0, 1, ... that has nothing at the points past its table."""
    table = np.hstack([[[0], [0], [1]], [mass, np.cumsum(mass), sf], [[0], [1], [0]]])
    mass, cdf, sf = table[:, np.clip(np.floor(points) + 1, 0, len(sf) + 1).astype(int)]
    return mass * (points == np.floor(points)), *balanced(cdf, sf), np.zeros_like(points)


class InvertedForm(Form):
    """A law that is found point by point, and whose `survival` refuses to be inaccurate."""

    bound = 1e-8
    """On the absolute error."""

    @abstractmethod
    def _at(self, point: float) -> Array:
        """The density, cdf, sf and error."""

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        density, cdf, sf, error = np.reshape(list(map(self._at, points.tolist())), (-1, 4)).T
        return density, *balanced(cdf, sf), error

    def survival(self, points: Array) -> Array:
        return self._resolved_tail(points, self.bound)


class Recomputed:
    """A pickle leaves out the cached properties, which may hold objects of the core."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }


class LevelForm(Form):
    """The law of the level of a chain, which knows the phases too."""

    @abstractmethod
    def level(self, level: int) -> Array: ...

    @abstractmethod
    def states(self) -> States:
        """A finite table with all but a negligible part of the probability."""


class PhaseTypeForm(Form):
    """The time to absorption of a finite chain."""

    def __init__(self, core: _core.PhaseType) -> None:
        self.core = core

    @classmethod
    def build(
        cls, continuous: bool, atom: float, initial: Array, transitions: Array, exits: Array
    ) -> "PhaseTypeForm":
        return cls(_core.PhaseType(continuous, atom, initial, transitions, exits))

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        return self.core.evaluate(points)

    def moment(self, order: int) -> float:
        return self.core.moment(order)

    def scale(self) -> float:
        return self.moment(1) or 1.0

    def upper_bound(self) -> float:
        continuous, _, initial, transitions, _ = self.core.parameters()
        alive = initial > 0
        # Only a chain without a cycle has a last step, and it has no more steps than phases.
        for steps in range(1 if continuous else len(initial) + 1):
            if not alive.any():
                return steps
            alive = transitions[alive].sum(axis=0) > 0
        return np.inf

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "core": self.core.parameters()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, core=_core.PhaseType(*state["core"]))


class StationaryForm(LevelForm):
    """A stationary law in the core. A pickle holds the chain, and solves it again."""

    def __init__(self, core: _core.LevelLaw, chain: Any, options: tuple[str, ...]) -> None:
        self.core = core
        self._source = chain, options

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        return self.core.evaluate(points)

    def moment(self, order: int) -> float:
        return self.core.moment(order)

    def variance(self) -> float:
        return self.core.variance()

    def upper_bound(self) -> float:
        highest = self.core.highest_level()
        return np.inf if highest is None else highest

    def level(self, level: int) -> Array:
        return self.core.level(level)

    def states(self) -> States:
        negligible = np.array([1e-40])
        first, last = (
            max(1, int(quantiles(self, negligible, upper=upper, discrete=True)[0]))
            for upper in (False, True)
        )
        require_doubles((last - first) * (len(self.level(last)) + 40), "a table of this law")
        return States.padded(self.level(0), {k: self.level(k) for k in range(first, last + 1)})

    def __getstate__(self) -> tuple[Any, tuple[str, ...]]:
        return self._source

    def __setstate__(self, source: tuple[Any, tuple[str, ...]]) -> None:
        self._source = chain, options = source
        self.core = chain._core_stationary(*options)[0]


@lru_cache(maxsize=8)
def _ones(size: int) -> Array:
    """A product with these is several times as fast as a sum over a short axis."""
    return np.ones(size)


class TableForm(LevelForm):
    """A table of states, with an error for each level and some probability that has no place."""

    def __init__(
        self, table: States, level_error: Array, unplaced: float, layout: Layout | None
    ) -> None:
        self.table = table
        self._layout = layout
        self.level_error = level_error
        self.unplaced = unplaced
        # Level 0, the gap above it, the rows, and all that lies beyond.
        self._mass = np.zeros(len(table.levels) + 3)
        self._mass[0] = table.boundary.dot(_ones(len(table.boundary)))
        table.levels.dot(_ones(table.levels.shape[1]), self._mass[2:-1])

    def _slots(self, points: Array, exact: bool = False) -> NDArray[np.intp]:
        return _core.table_slots(points, self.table.first, len(self._mass), exact)

    @cached_property
    def _tails(self) -> Array:
        def both_ways(mass: Array) -> tuple[Array, Array]:
            return np.cumsum(mass), np.append(np.cumsum(mass[:0:-1])[::-1], 0)

        below, above = both_ways(self._mass)
        errors = np.zeros_like(self._mass)
        if self.level_error.size:
            errors[2:-1] = self.level_error
            errors[0] = self.level_error[0]
        error_below, error_above = both_ways(errors)
        # The smaller tail is the more accurate one.
        return np.where(
            below <= above, [below, 1 - below, error_below], [1 - above, above, error_above]
        )

    def density(self, points: Array) -> Array:
        return self._mass[self._slots(points, True)]

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        cdf, sf, error = np.where(points < 0, [[0], [1], [0]], self._tails[:, self._slots(points)])
        return self.density(points), cdf, sf, error + self.unplaced

    def _moment_about(self, centre: float, order: int) -> float:
        values = np.arange(len(self._mass), dtype=float) + (self.table.first - 2)
        values[0] = 0
        present = self._mass > 0
        with np.errstate(over="ignore"):
            return float(
                self._mass[present] @ (values[present] - centre) ** order / self._mass.sum()
            )

    def moment(self, order: int) -> float:
        return self._moment_about(0, order)

    def variance(self) -> float:
        return self._moment_about(self.moment(1), 2)

    def upper_bound(self) -> float:
        if self.unplaced > 0 or self.level_error.size:
            return np.inf
        last = int(np.flatnonzero(self._mass)[-1])
        return last and last + self.table.first - 2

    def level(self, level: int) -> Array:
        if level == 0:
            return self.table.boundary.copy()
        row = level - self.table.first
        size = self.table.levels.shape[1] if self._layout is None else self._layout(level)
        inside = 0 <= row < len(self.table.levels)
        return np.array(self.table.levels[row, :size]) if inside else np.zeros(size)

    def states(self) -> States:
        return self.table
