"""A Markovian queue at a time, or at a numbered arrival, departure or visit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import as_phase, as_phase_law, as_whole_number
from .._arrays import Array, as_vector
from ..chains import QBD, MG1Type, PiecewiseQBD
from ..chains._transient import law_or_curve
from ..errors import LimitError, ModelError, UnstableError
from ..processes import DMAP, DPH, MAP, PH
from ..results import Diagnostics, LevelLaw
from ..results._collections import CoreResult, tabulated_law
from ..results._states import States
from ._draining import delay_after
from ._flows import Rows, by_range, joined
from ._moves import Choice, Move, Moves
from ._start import Start

_EPOCHS_WORTH_A_LIMIT = 2000


def _arrives(move: Move) -> bool:
    return move.arrivals > 0


def _departs(move: Move) -> bool:
    return move.departs


class Epochs:
    def __init__(
        self,
        moves: Moves,
        chain: QBD | MG1Type | PiecewiseQBD,
        service: PH | DPH | MAP | DMAP,
        start: Start,
        options: _core.TransientOptions,
        stationary: Callable[[], tuple[Rows, float]],
    ) -> None:
        self._moves, self._chain, self._options = moves, chain, options
        self._stationary = stationary
        self._start = _start_rows(moves, service, start)

    def _start_for(self, moves: Moves) -> _core.StateDistribution:
        padded = Rows.summed([self._start], moves.phases(moves.most_busy))
        return padded.states(moves.phases(0)).for_core()

    def _law(self, found: CoreResult) -> LevelLaw:
        return tabulated_law(found, "queue length", layout=self._chain._layout())

    def lengths_at(self, times: ArrayLike) -> Any:
        engine, start = self._chain._engine(), self._start_for(self._moves)
        return law_or_curve(
            times, "t", lambda t: engine.transient(t, start, self._options), self._law
        )

    def lengths(self, kind: str, points: ArrayLike, arrival_phases: Any = None) -> Any:
        moves = self._moves.one_by_one()
        if kind == "visit":
            solve = self._on_qbd(moves, _visits(moves, arrival_phases))
        else:
            solve = self._solver(moves, _arrives if kind == "arrival" else _departs)
        return _by_number(
            points, kind, solve, lambda found: self._law(self._whole_batches(found, kind))
        )

    def delays(self, customers: ArrayLike, sojourn: bool) -> Any:
        moves = self._moves.one_by_one()

        def delay(found: CoreResult) -> Any:
            boundary, first, levels, level_error, unplaced, diagnostics = found
            places = joined(moves, Rows.of(States(boundary, first, levels)), at_arrival=True)
            errors = None
            if level_error.size:
                spread = level_error[:, None] * np.ones(levels.shape[1]) / len(moves.timed)
                table = States(spread[0, : len(boundary)], first, spread)
                errors = joined(moves, Rows.of(table), at_arrival=True)
            return delay_after(moves, places, sojourn, Diagnostics(*diagnostics), errors, unplaced)

        return _by_number(customers, "customer", self._solver(moves, _arrives), delay)

    def _whole_batches(self, found: CoreResult, kind: str) -> CoreResult:
        """Forgets how many are still to join. A departure leaves them behind."""
        boundary, first, levels, level_error, unplaced, diagnostics = found
        width = self._moves.phases(self._moves.most_busy)
        if levels.shape[1] == width:
            return found
        pieces = [Rows(0, boundary[None, : self._moves.phases(0)])]
        for pending, part in enumerate(np.hsplit(levels, levels.shape[1] // width)):
            pieces.append(Rows(first + pending * (kind == "departure"), part))
        states = Rows.summed(pieces, width).states(self._moves.phases(0))
        return *states, np.empty(0), unplaced + float(level_error.sum()), diagnostics

    def _solver(self, moves: Moves, marks: Choice) -> Callable[[list[float]], list[CoreResult]]:
        if not isinstance(self._chain, PiecewiseQBD):
            return self._on_qbd(moves, moves.qbd_blocks(marks))
        parts = [
            (first, moves.blocks(first, lambda move: not marks(move)), moves.blocks(first, marks))
            for first, _ in moves.ranges()
        ]

        def solve(numbers: list[float]) -> list[CoreResult]:
            limit = self._limit(marks) if max(numbers, default=0) > _EPOCHS_WORTH_A_LIMIT else None
            start = self._start_for(moves)
            return _core.at_one_way_epochs(parts, numbers, start, self._options, limit)

        return solve

    def _on_qbd(
        self, moves: Moves, marks: dict[str, Any]
    ) -> Callable[[list[float]], list[CoreResult]]:
        chain = self._chain if isinstance(self._chain, QBD) else QBD(**moves.qbd_blocks())
        marked = chain.mark(**marks)._marked
        return lambda numbers: _core.at_epochs(
            marked, numbers, self._start_for(moves), self._options
        )

    def _limit(self, marks: Choice) -> _core.StateDistribution | None:
        """The stationary state before an arrival, or after a departure."""
        try:
            rows, _ = self._stationary()
        except (UnstableError, LimitError):
            return None
        pieces = [
            Rows(first + move.change, part @ move.block)
            if marks is _departs
            else Rows(first, part * move.block.sum(axis=1))
            for first, part, out in by_range(self._moves, rows)
            for move in filter(marks, out)
        ]
        found = Rows.summed(pieces, rows.table.shape[1])
        return found.states(self._moves.phases(0)).normalized().for_core()


def _by_number(points: ArrayLike, name: str, solve: Any, wrap: Any) -> Any:
    for point in as_vector(points, name).tolist():
        as_whole_number(point, name, 1)
    return law_or_curve(points, name, solve, wrap)


def _start_rows(moves: Moves, service: PH | DPH | MAP | DMAP, start: Start) -> Rows:
    if moves.capacity is not None and start.customers > moves.capacity:
        raise ModelError(f"customers is {start.customers}, but the capacity is {moves.capacity}")
    first = moves.servers[1]
    phases: Array = first.begin[0]
    if start.service_phase is not None:
        if start.customers == 0 and isinstance(service, PH | DPH):
            raise ModelError("service_phase is given, but there are no customers")
        phases = as_phase_law(start.service_phase, "service_phase", len(first.moves))
    states = phases if isinstance(service, MAP | DMAP) and start.customers == 0 else np.ones(1)
    for busy in moves.servers[1 : start.customers + 1]:
        states = states @ busy.begin_in(phases)
    arrival = as_phase_law(start.arrival_phase, "arrival_phase", len(moves.timed))
    return Rows(start.customers, np.outer(arrival, states).reshape(1, -1))


def _visits(moves: Moves, arrival_phases: Any) -> dict[str, Any]:
    """Every slot in a chosen arrival phase, or in continuous time every move out of one."""
    kept = np.zeros_like(moves.D[0])
    for phase in list(arrival_phases) if np.iterable(arrival_phases) else [arrival_phases]:
        kept[as_phase(phase, "an entry of arrival_phases", len(kept))] = 1
    if moves.continuous:
        np.fill_diagonal(kept, 0)
        moves = replace(moves, timed=0 * moves.timed)
    return replace(moves, D=moves.D * kept).qbd_blocks()
