"""Identical servers with phase-type service, counted by phase.

With j servers busy, the state says how many are in each phase. So there are (j + m - 1 choose j)
states, and not m^j.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arguments import Array


def count_states(busy: int, phases: int) -> int:
    return math.comb(busy + phases - 1, phases - 1)


@dataclass(frozen=True)
class BusyServers:
    """The moves with some number of servers busy."""

    moves: Array
    """Within a service."""
    finish: Array
    """To one server fewer."""
    successors: NDArray[np.intp]
    """For each state of one server fewer, the state after a start in each phase."""

    def begin(self, alpha: Array) -> Array:
        """From one server fewer."""
        starts = np.zeros((len(self.successors), len(self.moves)))
        np.put_along_axis(starts, self.successors, alpha[None], axis=1)
        return starts


def busy_servers(T: Array, exits: Array, servers: int) -> list[BusyServers]:
    """For 0, 1, ..., `servers` busy. With one busy, the state is the phase."""
    phases, between = len(T), T - np.diag(T.diagonal())
    found = [BusyServers(np.zeros((1, 1)), np.zeros((1, 0)), np.zeros((0, phases), np.intp))]
    states = np.zeros((1, phases), dtype=np.int64)
    for _ in range(servers):
        grown = (states[:, None] + np.eye(phases, dtype=np.int64)).reshape(-1, phases)
        negated, places = np.unique(-grown, axis=0, return_inverse=True)
        successors, size = places.reshape(len(states), phases), len(negated)
        moves, finish = np.zeros((size, size)), np.zeros((size, len(states)))
        # A move takes one server out of a phase, which leaves the others in a state of one fewer.
        for phase, sources in enumerate(successors.T):
            alike = states[:, phase] + 1
            moves[sources[:, None], successors] += np.outer(alike, between[phase])
            finish[sources, np.arange(len(states))] = alike * exits[phase]
        moves -= np.diag(moves.sum(axis=1) + finish.sum(axis=1))
        found.append(BusyServers(moves, finish, successors))
        states = -negated
    return found
