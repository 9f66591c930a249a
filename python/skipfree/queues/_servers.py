"""The states and moves of the servers, for each number of them that is busy.

Identical servers with phase-type service are counted by phase. So j of them have
(j + m - 1 choose j) states, and not m^j.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Array
from ..processes import DMAP, DPH, MAP, PH


def count_states(busy: int, phases: int) -> int:
    return math.comb(busy + phases - 1, phases - 1)


@dataclass(frozen=True)
class BusyServers:
    """The moves with some number of servers busy."""

    moves: Array
    """Within a service."""
    finish: Array
    """To one server fewer."""
    begin: Array
    """From one server fewer."""
    successors: NDArray[np.intp] | None = None
    """With several servers: for each state of one fewer, the state after a start in each phase."""

    def begin_in(self, phases: Array) -> Array:
        """As `begin`, with this law for the phase of the new service."""
        if self.successors is None:
            return phases[None]
        return _starts(self.successors, len(self.moves), phases)


def _starts(successors: NDArray[np.intp], states: int, phases: Array) -> Array:
    starts = np.zeros((len(successors), states))
    np.put_along_axis(starts, successors, phases[None], axis=1)
    return starts


def busy_servers(service: PH | DPH | MAP | DMAP, servers: int) -> list[BusyServers]:
    """For 0, 1, ..., `servers` busy. With one busy, the state is the phase."""
    if isinstance(service, MAP | DMAP):  # its phase stands still while the server is idle
        first = BusyServers(service.D0, service.D1, np.eye(len(service.D0)))
    else:
        _, _, alpha, T, exits = service._parts
        first = BusyServers(T, exits[:, None], alpha[None])
    idle = len(first.begin)
    none = BusyServers(np.eye(idle) * service._discrete, np.empty((idle, 0)), np.empty((0, idle)))
    return [none, first, *_further_servers(first, servers)]


def _further_servers(first: BusyServers, servers: int) -> list[BusyServers]:
    found: list[BusyServers] = []
    if servers == 1:
        return found
    phases, between = len(first.moves), first.moves - np.diag(first.moves.diagonal())
    states = np.eye(phases, dtype=np.int64)
    for _ in range(servers - 1):
        grown = (states[:, None] + np.eye(phases, dtype=np.int64)).reshape(-1, phases)
        negated, places = np.unique(-grown, axis=0, return_inverse=True)
        successors, size = places.reshape(len(states), phases), len(negated)
        moves, finish = np.zeros((size, size)), np.zeros((size, len(states)))
        # A move takes one server out of a phase, which leaves the others in a state of one fewer.
        for phase, sources in enumerate(successors.T):
            alike = states[:, phase] + 1
            moves[sources[:, None], successors] += np.outer(alike, between[phase])
            finish[sources, np.arange(len(states))] = alike * first.finish[phase, 0]
        moves -= np.diag(moves.sum(axis=1) + finish.sum(axis=1))
        begin = _starts(successors, size, first.begin[0])
        found.append(BusyServers(moves, finish, begin, successors))
        states = -negated
    return found
