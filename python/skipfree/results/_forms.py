"""The forms in which a law is held. The classes that users see wrap one of these."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import Array, require_doubles


class States(NamedTuple):
    """Probabilities of the states of a chain: row i of `levels` is level `first` + i."""

    boundary: Array
    first: int
    levels: Array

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

    def tail_error(self, points: Array) -> Array:
        return self.evaluate(points)[3]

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


class GeometricForm(PhaseTypeForm, LevelForm):
    """A matrix-geometric law: level k, phase i is absorption at step k from phase i."""

    def __init__(self, boundary: Array, core: _core.PhaseType) -> None:
        super().__init__(core)
        self.boundary = boundary
        self._exits = core.parameters()[4]

    def level(self, level: int) -> Array:
        if level == 0:
            return self.boundary.copy()
        return self.core.phases_after(level - 1) * self._exits

    def states(self) -> States:
        top = 16
        while self.evaluate(np.array([top], dtype=float))[2][0] > 1e-40:
            top += top // 2
        require_doubles(top * len(self._exits), "a table of this stationary law")
        _, _, initial, power, _ = self.core.parameters()
        rows = initial[None, :]
        while len(rows) < top:
            rows, power = np.vstack([rows, rows[: top - len(rows)] @ power]), power @ power
        return States(self.boundary, 1, rows * self._exits)


class TableForm(LevelForm):
    """A table of states, with an error for each level and some probability that has no place."""

    def __init__(self, table: States, level_error: Array, unplaced: float) -> None:
        self.table = table
        self.level_error = level_error
        self.unplaced = unplaced
        # Level 0, the gap above it, the rows, and all that lies beyond.
        self._mass = np.zeros(len(table.levels) + 3)
        self._mass[0] = table.boundary.sum()
        np.dot(table.levels, np.ones(table.levels.shape[1]), out=self._mass[2:-1])

    def _slots(self, points: Array) -> Any:
        slots = np.minimum(np.maximum(points - (self.table.first - 2), 1), len(self._mass) - 1)
        return slots.astype(np.intp) * (points >= 1)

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
        is_level = (points == np.floor(points)) & (points >= 0)
        mass: Array = self._mass[self._slots(points)] * is_level
        return mass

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
        inside = 0 <= row < len(self.table.levels)
        return np.array(self.table.levels[row]) if inside else np.zeros(self.table.levels.shape[1])

    def states(self) -> States:
        return self.table
