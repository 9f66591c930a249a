"""The chains of a single-server queue with Markovian arrivals and phase-type service.

The level is the number of customers. Above level 0, the phase is
``arrival_phase * service_phases + service_phase``; at level 0 it is the arrival phase.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arguments import Array
from ..chains import QBD, Boundary


@dataclass(frozen=True)
class SingleServer:
    continuous: bool
    D0: Array
    D1: Array
    alpha: Array
    T: Array
    exits: Array

    def _arrival_side(self, D0: Array, D1: Array) -> dict[str, Any]:
        """The moves in which the arrival process does this: in discrete time, with the server's."""
        restart = np.outer(self.exits, self.alpha)
        boundary = {"local": D0, "up": np.kron(D1, self.alpha[None, :])}
        if self.continuous:
            same = np.eye(len(self.T))
            return {
                "local": np.kron(D0, same),
                "up": np.kron(D1, same),
                "boundary": Boundary(**boundary),
            }
        return {
            "down": np.kron(D0, restart),
            "local": np.kron(D0, self.T) + np.kron(D1, restart),
            "up": np.kron(D1, self.T),
            "boundary": Boundary(down=np.kron(D0, self.exits[:, None]), **boundary),
        }

    def chain(self, capacity: int | None = None) -> QBD:
        blocks = self._arrival_side(self.D0, self.D1)
        if self.continuous:
            departures = self.departures()
            blocks["down"] = departures["down"]
            blocks["local"] += np.kron(np.eye(len(self.D0)), self.T)
            boundary = blocks["boundary"]
            blocks["boundary"] = Boundary(
                down=departures["boundary"].down, local=boundary.local, up=boundary.up
            )
        return QBD(**blocks, capacity=capacity)

    def arrivals(self) -> dict[str, Any]:
        return self._arrival_side(np.zeros_like(self.D0), self.D1)

    def departures(self) -> dict[str, Any]:
        restart = np.outer(self.exits, self.alpha)
        meanwhile = np.eye(len(self.D0)) if self.continuous else self.D0
        return {
            "down": np.kron(meanwhile, restart),
            "local": None if self.continuous else np.kron(self.D1, restart),
            "boundary": Boundary(down=np.kron(meanwhile, self.exits[:, None])),
        }

    def visits(self, chosen: NDArray[np.bool_]) -> dict[str, Any]:
        """Every slot in a chosen arrival phase, or in continuous time every move out of one."""
        kept = np.outer(chosen, np.ones_like(chosen))
        if self.continuous:
            np.fill_diagonal(kept, False)
        return self._arrival_side(self.D0 * kept, self.D1 * kept)

    def draining(self) -> QBD:
        """The server alone, working off the customers who are present."""
        idle = [[0 if self.continuous else 1]]
        return QBD(
            down=np.outer(self.exits, self.alpha),
            local=self.T,
            up=np.zeros_like(self.T),
            boundary=Boundary(down=self.exits, local=idle, up=np.zeros_like(self.alpha)),
        )

    def workload(self) -> QBD:
        """In discrete time: the level is the work present, in slots.

        The first phases are those of the arrival process, and there a slot passes. In the others
        time stands still, while the service time of an arrival is added one slot at a time.
        """
        size, same = len(self.D0), np.eye(len(self.D0))
        arrival = np.kron(self.D1, self.alpha[None, :])
        down, local, up = np.zeros((3, size + arrival.shape[1], size + arrival.shape[1]))
        down[:size, :size] = self.D0
        local[:size, size:] = arrival
        local[size:, :size] = np.kron(same, self.exits[:, None])
        up[size:, size:] = np.kron(same, self.T)
        boundary = Boundary(down=down[:, :size], local=self.D0, up=local[:size])
        return QBD(down=down, local=local, up=up, boundary=boundary)
