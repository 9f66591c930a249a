"""Markov fluid queues."""

from ._law import FluidLaw
from ._queue import FluidQueue

__all__ = ["FluidLaw", "FluidQueue"]
