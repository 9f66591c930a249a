"""The moves of a queue with Markovian arrivals and service, and the chains that they make.

The level is the number of customers, and the phase is ``arrival_phase * states + state``, for the
states of the servers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._arrays import Array, read_only
from .._generators import complete_diagonal
from .._limits import require_doubles
from ..chains import QBD, Boundary, MG1Type, Part, PiecewiseQBD
from ._servers import BusyServers

kron = _core.kron


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    return read_only(np.eye(size))


class Move(NamedTuple):
    change: int
    block: Array
    arrivals: int
    departs: bool

    @property
    def admits(self) -> bool:
        return self.change + self.departs > 0


Choice: TypeAlias = Callable[[Move], object]


def every(_: Move) -> bool:
    return True


@dataclass(frozen=True)
class Moves:
    continuous: bool
    D: Array
    servers: list[BusyServers]
    capacity: int | None
    timed: Array
    """1 in the arrival phases in which time passes, and the servers work."""

    @property
    def most_busy(self) -> int:
        return len(self.servers) - 1

    def phases(self, level: int) -> int:
        return len(self.timed) * len(self.servers[min(level, self.most_busy)].moves)

    def ranges(self) -> Iterator[tuple[int, int | None]]:
        """The first level and the number of levels of each range that has the same moves."""
        yield from ((level, 1) for level in range(self.most_busy + 1))
        if self.capacity is None or self.capacity > self.most_busy + 1:
            yield self.most_busy + 1, self.capacity and self.capacity - self.most_busy - 1
        if self.capacity is not None and self.capacity > self.most_busy:
            yield self.capacity, 1

    def out_of(self, level: int) -> list[Move]:
        """In discrete time a departure makes room for an arrival in its slot."""
        busy = self.servers[min(level, self.most_busy)]
        still, working = identity(len(busy.moves)), identity(len(self.timed)) * self.timed
        if self.continuous:
            pairs = [(D, size, still, False) for size, D in enumerate(self.D)]
            pairs += [(working, 0, busy.moves, False), (working, 0, busy.finish, True)]
        else:
            pairs = [(self.D[1] - working @ self.D[1], 1, still, False)]
            for size, D in enumerate(working @ self.D):
                pairs += [(D, size, busy.moves, False), (D, size, busy.finish, True)]
        found = []
        for arrival_part, size, server_part, departs in pairs:
            if departs and level == 0:
                continue
            change = size - departs
            change -= self.capacity is not None and level + change > self.capacity
            now, then = min(level, self.most_busy) - departs, min(level + change, self.most_busy)
            if then > now:
                server_part = server_part @ self.servers[then].begin
            found.append(Move(change, kron(arrival_part, server_part), size, departs))
        return found

    def blocks(self, level: int, chosen: Choice = every) -> list[Array]:
        """Down, local and then each rise. Past an end there are no columns."""
        rows, highest = self.phases(level), np.inf if self.capacity is None else self.capacity
        blocks = [
            np.zeros((rows, self.phases(to) if 0 <= to <= highest else 0))
            for to in range(level - 1, level + len(self.D))
        ]
        out = self.out_of(level)
        for move in filter(chosen, out):
            blocks[move.change + 1] += move.block
        if (
            self.continuous
            and level == self.capacity
            and all(chosen(m) for m in out if not m.change)
        ):
            complete_diagonal(blocks[1], np.hstack([m.block for m in out if m.change]).sum(axis=1))
        return blocks

    def qbd_blocks(self, chosen: Choice = every) -> dict[str, Any]:
        """The arguments of a `QBD` or of its marking, for one server and no capacity."""
        (_, idle, *entries), (last, local, *up) = self.blocks(0, chosen), self.blocks(1, chosen)
        begin = self.servers[1].begin
        down = (last.reshape(-1, len(begin)) @ begin).reshape(len(last), -1)
        rises, entry = (up, entries) if len(up) > 1 else (up[0], entries[0])
        boundary = Boundary(down=last, local=idle, up=entry)
        return {"down": down, "local": local, "up": rises, "boundary": boundary}

    def chain(self) -> QBD | MG1Type | PiecewiseQBD:
        if (self.most_busy, self.capacity) == (1, None):
            return (QBD if len(self.D) == 2 else MG1Type)(**self.qbd_blocks())
        parts = []
        for first, levels in self.ranges():
            down, local, up = self.blocks(first)
            ends = {"down": down if down.size else None, "up": up if up.size else None}
            parts.append(Part(local=local, levels=levels, **ends))
        return PiecewiseQBD(parts)

    def dense(self, last: int, chosen: Choice = every) -> Array:
        """The moves from the levels 0 to `last` in one matrix, with columns for the next too."""
        size = (last + 2.0) * self.phases(last)
        require_doubles(10 * size**2, f"a matrix of all the {size:.0f} states")
        starts = np.cumsum([0, *map(self.phases, range(last + 2))])
        matrix = np.zeros((starts[-2], starts[-1]))
        for level in range(last + 1):
            row = np.hstack(self.blocks(level, chosen))
            left = starts[max(level - 1, 0)]
            matrix[starts[level] : starts[level + 1], left : left + row.shape[1]] = row
        return matrix

    def one_by_one(self) -> "Moves":
        """Batches whose members join in turn, in no time.

        The arrival phase becomes ``still_to_join * phases + phase``.
        """
        largest, size = len(self.D) - 1, len(self.timed)
        if largest == 1:
            return self
        phases = largest * self.phases(1)
        require_doubles(20.0 * phases**2, f"taking batches of {largest} one by one")
        pace = -self.D[0].diagonal().min() if self.continuous else 1
        D = np.zeros((2, largest * size, largest * size))
        D[1] = pace * np.eye(largest * size, k=-size)
        D[0] = -self.continuous * np.diag(D[1].sum(axis=1))
        D[:, :size] = 0
        D[0, :size, :size], D[1, :size] = self.D[0], np.hstack(list(self.D[1:]))
        return replace(self, D=D, timed=(np.arange(largest * size) < size).astype(float))
