"""Markov chains with levels and phases."""

from ._boundary import Boundary
from ._marked import MarkedQBD
from ._qbd import QBD, QBDSolution

__all__ = ["QBD", "Boundary", "MarkedQBD", "QBDSolution"]
