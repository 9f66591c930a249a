"""The MAP/PH/c queue in continuous time, with or without a finite buffer.

The level is the number of customers, and the phase is ``arrival_phase * states + state``, for the
states of the busy servers.
"""

import dataclasses
import math

import numpy as np

from .._arguments import Array, require_doubles
from ..chains import QBD, Boundary, Part, PiecewiseQBD
from ..chains._passage import PassageForm
from ..errors import LimitError
from ..linalg import MMatrixLU
from ..processes import _phase_algebra as algebra
from ..processes._phase_algebra import Parts
from ..results import ContinuousLaw, DiscreteLaw, LevelLaw
from ..results._forms import PhaseTypeForm, States
from . import _delays
from ._blocks import SingleServer
from ._servers import busy_servers, count_states

_MOST_SERVERS = 100_000


def _require_room(model: SingleServer, servers: int) -> None:
    if servers > _MOST_SERVERS:
        raise LimitError(f"servers is {servers}; the limit is {_MOST_SERVERS}")
    phases = len(model.T)
    size = len(model.D0) * count_states(servers, phases)
    shown = f"{size}" if size < 10**15 else f"about 1e{math.log10(size):.0f}"
    levels = 3 + servers / (2 * phases - 1)  # as many of the largest size as all of them add up to
    require_doubles(
        12 * levels * float(min(size, 10**100)) ** 2, f"a queue with {shown} phases in a level"
    )


class Station:
    def __init__(self, model: SingleServer, servers: int, capacity: int | None) -> None:
        _require_room(model, servers)
        self._model, self._servers, self._capacity = model, servers, capacity
        self._busy = busy_servers(model.T, model.exits, servers)
        self._begin = self._busy[-1].begin(model.alpha)
        self._turnover = self._busy[-1].finish @ self._begin
        parts = [self._part(level, 1) for level in range(servers + 1)]
        if capacity is None or capacity > servers + 1:
            parts.append(self._part(servers + 1, capacity and capacity - servers - 1))
        if capacity is not None and capacity > servers:
            parts.append(self._part(capacity, 1))
        self.chain = PiecewiseQBD(parts)

    def _part(self, level: int, levels: int | None) -> Part:
        model, busy = self._model, self._busy[min(level, self._servers)]
        same, still = np.eye(len(model.D0)), np.eye(len(busy.moves))
        local = np.kron(model.D0, still) + np.kron(same, busy.moves)
        up = np.kron(
            model.D1, self._busy[level + 1].begin(model.alpha) if level < self._servers else still
        )
        down = (
            np.kron(same, busy.finish if level <= self._servers else self._turnover)
            if level
            else None
        )
        if level == self._capacity:
            return Part(down=down, local=local + up, levels=levels)
        return Part(down=down, local=local, up=up, levels=levels)

    def server_states(self, customers: int, phases: Array) -> Array:
        """Their law, if each customer in service is in a phase drawn from `phases`."""
        law = np.ones(1)
        for busy in self._busy[1 : customers + 1]:
            law = law @ busy.begin(phases)
        return law

    def _found(self, level: Array) -> Array:
        """The rate of the arrivals in a level, by the state of the servers."""
        return np.asarray(self._model.D1.sum(axis=1) @ level.reshape(len(self._model.D0), -1))

    def lost(self, length: LevelLaw) -> float:
        """Per unit of time."""
        return (
            0.0
            if self._capacity is None
            else float(self._found(length.level(self._capacity)).sum())
        )

    def delay(self, length: LevelLaw, sojourn: bool) -> ContinuousLaw | DiscreteLaw:
        """Of an admitted customer."""
        at_once = float(sum(self._found(length.level(k)).sum() for k in range(self._servers)))
        if self._capacity is None:
            return self._unbounded_delay(length, at_once, sojourn)
        levels = _delays.levels_with_mass(length, self._servers, self._capacity - 1)
        waiting = np.reshape(
            [self._found(length.level(k)) for k in levels], (-1, len(self._turnover))
        )
        first = levels.start - self._servers + 1
        draining, start = (self._with_own_service if sojourn else self._draining)(
            at_once, first, waiting
        )
        return PassageForm(draining, start.normalized()).law(
            _delays.delay_name(sojourn), length.diagnostics
        )

    def _draining(self, at_once: float, first: int, waiting: Array) -> tuple[QBD, States]:
        """The level is the number of departures that an arrival has to wait for."""
        return _counting_down(self._turnover, self._busy[-1].moves), States(
            np.array([at_once]), first, waiting
        )

    def _with_own_service(self, at_once: float, first: int, waiting: Array) -> tuple[QBD, States]:
        """A sum does not depend on its order, so the own service runs first, and the others pause.

        The first phases are those of the wait. Then come those of the service for each of them, and
        last those of the service of one who does not wait.
        """
        model, size = self._model, len(self._turnover)
        whole = size + (size + 1) * len(model.T)
        require_doubles(whole * (12.0 * whole + first + len(waiting)), "this sojourn time")
        down, local = np.zeros((2, whole, whole))
        down[:size, :size], local[:size, :size] = self._turnover, self._busy[-1].moves
        local[size:, size:] = np.kron(np.eye(size + 1), model.T)
        local[size:, :size] = np.kron(np.eye(size + 1, size), model.exits[:, None])
        down[-len(model.T) :, 0] = model.exits
        start = np.zeros((max(1, first - 1 + len(waiting)), size + 1))
        start[first - 1 : first - 1 + len(waiting), :size], start[0, size] = waiting, at_once
        levels = np.hstack([np.zeros((len(start), size)), np.kron(start, model.alpha)])
        return _counting_down(down, local), States(np.zeros(1), 1, levels)

    def _unbounded_delay(self, length: LevelLaw, at_once: float, sojourn: bool) -> ContinuousLaw:
        """The wait of a virtual arrival is the workload of one server that all of them make up."""
        model, all_busy = self._model, self._busy[-1]
        same, repeating = np.eye(len(model.D0)), self.chain.parts[-1]
        assert repeating.down is not None
        assert repeating.up is not None
        solution = QBD(down=repeating.down, local=repeating.local, up=repeating.up).solve()
        assert solution.U is not None
        finish, arrival = np.kron(same, all_busy.finish), np.kron(model.D1, self._begin)
        moves = np.kron(same, all_busy.moves)
        period_end = MMatrixLU(-solution.U, finish.sum(axis=1)).solve(finish)
        entry = length.level(self._servers - 1) @ arrival
        service = Parts(True, 0, model.alpha, model.T, model.exits)
        if entry.sum() < 1e-280 * at_once:
            wait = algebra.stages(True, np.ones(1), np.zeros(1), atom=1)
        else:
            times = MMatrixLU(-moves, finish.sum(axis=1))
            work = _geometric_sum(times.solve_left(entry), times.solve_left(period_end @ arrival))
            crossings = moves + period_end @ arrival
            wait = _delays.reversed_workload(
                crossings, work, entry, period_end @ arrival.sum(axis=1), at_once
            )
        error = length.diagnostics.error_estimate + solution.diagnostics.error_estimate
        return ContinuousLaw(
            PhaseTypeForm.build(*(algebra.convolution(wait, service) if sojourn else wait)),
            _delays.delay_name(sojourn),
            dataclasses.replace(solution.diagnostics, error_estimate=error),
        )


def _counting_down(down: Array, local: Array) -> QBD:
    ends = Boundary(down=down.sum(axis=1)[:, None], local=0, up=np.zeros((1, len(local))))
    return QBD(down=down, local=local, up=0 * local, boundary=ends)


def _geometric_sum(row: Array, ratio: Array) -> Array:
    """row (1 + ratio + ratio^2 + ...), by squaring, so that small entries keep their digits."""
    for _ in range(64):
        more = row @ ratio
        row, ratio = row + more, ratio @ ratio
        if (more <= 1e-17 * row).all():
            break
    return row
