"""Laws of the passage of a QBD to its exit: the time that it takes, and its marked moves."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _core
from .._arrays import Array
from .._sums import surjections
from ..results._forms import Form, InvertedForm, Recomputed, from_table
from ..results._inversion import Complexes, invert_tail
from ..results._poisson import poisson_end, poisson_window

_PATIENT_FLOPS = 2e10  # spent on a series before a transform is inverted in its place


@dataclass(frozen=True)
class Passage:
    """A list of moves holds down, local and up for level 0, and then for the levels above.

    From level 0, down is the exit. Above, it leads to a kind of fall, which `resume` and `land`
    turn into a phase. `start` and `clock` cover level 0 and then level 1.
    """

    unmarked: list[Array]
    marked: list[Array]
    resume: Array
    land: Array
    start: Array
    clock: Array
    """1 in the phases that take time, and 0 in the others."""

    def marks(self) -> Form:
        """The law of the number of marked moves."""
        return _Counts(self, _row_totals(self.marked))

    def present(self, rate: float) -> Form:
        """The number of passages under way, if they start at this rate and end in that order.

        Each marked move must be the start of another.
        """
        return _Counts(self, rate * self.clock, occupancy=True)

    def duration(self, continuous: bool) -> Form:
        whole = self.all_moves()
        if continuous:
            for local in whole[1::3]:
                np.fill_diagonal(local, 0)
        timed = [part[:, None] for part in self._halves(self.clock) for _ in range(3)]
        ticks = [moves * rows for moves, rows in zip(whole, timed, strict=True)]
        others = [moves * (1 - rows) for moves, rows in zip(whole, timed, strict=True)]
        if not continuous:
            return replace(self, unmarked=others, marked=ticks).marks()
        rates = _row_totals(ticks)
        for local, waits in zip(ticks[1::3], self._halves(rates.max() - rates), strict=True):
            np.fill_diagonal(local, waits)
        ticks = [moves * rows for moves, rows in zip(ticks, timed, strict=True)]
        uniformized = replace(self, unmarked=others, marked=ticks)
        return _Duration(self, _Counts(uniformized, _row_totals(ticks)), float(rates.max()))

    def _halves(self, values: Array) -> list[Array]:
        return np.split(values, [self.land.shape[1]])

    def all_moves(self) -> list[Array]:
        return [a + b for a, b in zip(self.unmarked, self.marked, strict=True)]

    def core(self, moves: list[Array], reward: Array) -> _core.Passage:
        return _core.Passage(moves, self.resume, self.land, self.start, reward)

    def moment_terms(self, linear: list[Array], reward: Array, terms: int) -> Array:
        series = _core.PassageSeries(self.core(self.all_moves(), reward), linear, False)
        found = np.nan_to_num(series.terms(terms)[:, 0], nan=np.inf, posinf=np.inf)
        return np.append(found, np.zeros(terms - len(found)))

    def clock_moves(self, unit: float) -> list[Array]:
        moves = [0 * block for block in self.marked]
        moves[1::3] = [np.diag(unit * part) for part in self._halves(self.clock)]
        return moves


def _row_totals(moves: list[Array]) -> Array:
    return np.concatenate([np.hstack(rows).sum(axis=1) for rows in (moves[:3], moves[3:])])


class _Counts(Recomputed, Form):
    """P(X > n) is the mean reward that is earned after exactly n marked moves."""

    def __init__(self, passage: Passage, reward: Array, *, occupancy: bool = False) -> None:
        self._passage, self._reward, self._occupancy = passage, reward, occupancy

    @cached_property
    def series(self) -> _core.PassageSeries:
        passage = self._passage
        base = passage.core(passage.unmarked, self._reward)
        return _core.PassageSeries(base, passage.marked, True)

    def table(self, last: float) -> Array:
        """The mass, cdf and sf at 0 to `last`, or to the end of what does not underflow."""
        sf, mass = self.series.terms(int(min(last, 2**53)) + 1).T
        if self._occupancy:
            mass = np.maximum(-np.diff(sf, prepend=1), 0)
        return np.array([mass, np.cumsum(mass), sf])

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        mass, _, sf = self.table(points[np.isfinite(points)].max(initial=0))
        return from_table(mass, sf, points)

    def moment(self, order: int) -> float:
        """The terms are the means of (X choose 1), (X choose 2), ..."""
        terms = self._passage.moment_terms(self._passage.marked, self._reward, order)
        with np.errstate(over="ignore"):
            return float(surjections(order) @ terms)


class _Duration(Recomputed, InvertedForm):
    """The time until a Poisson clock has made a random number of ticks."""

    def __init__(self, passage: Passage, ticks: _Counts, rate: float) -> None:
        self._passage, self._ticks, self._rate = passage, ticks, rate

    @cached_property
    def _whole(self) -> _core.Passage:
        return self._passage.core(self._passage.all_moves(), self._passage.clock)

    @cached_property
    def _most_ticks(self) -> int:
        sizes = (1 << k for k in range(10, 30))
        return max(n for n in sizes if n == 1024 or self._ticks.series.flops(n) < _PATIENT_FLOPS)

    def _transform(self, s: Complexes) -> Complexes:
        tail = self._whole.transform(s)
        return np.array([1 - self._ticks.table(0)[0, 0] - s * tail, tail])

    def _at(self, time: float) -> Array:
        if time < 0 or self._rate * time == np.inf:
            return np.array([0, time > 0, time < 0, 0])
        # The ticks may end long before the Poisson weights begin.
        mean = self._rate * time
        table = self._ticks.table(min(poisson_end(mean), self._most_ticks))
        ended = table[2, -1] < 1e-299
        if ended and mean - 40 * math.sqrt(mean) > table.shape[1]:
            return np.array([0.0, 1, 0, 0])
        if not ended and mean + 10 * math.sqrt(mean) + 40 > self._most_ticks:
            atom = table[0, 0]
            found = invert_tail(self._transform, time, 1 - atom)
            found[1] += atom
            return found
        first, weights = poisson_window(mean)
        table = np.hstack([table, [[0], [1], [0]]])
        ticks = np.arange(first, first + len(weights))
        after, now = (table[:, np.minimum(ticks + k, table.shape[1] - 1)] for k in (1, 0))
        return np.array([self._rate * after[0] @ weights, *(now[1:] @ weights), 0])

    def moment(self, order: int) -> float:
        passage, unit = self._passage, self._rate
        terms = passage.moment_terms(passage.clock_moves(unit), unit * passage.clock, order)
        with np.errstate(over="ignore"):
            return float(np.prod([terms[-1], *np.arange(1, order + 1) / unit]))

    def scale(self) -> float:
        return self.moment(1) or 1.0
