"""Measured data."""

from ._reading import read_trace

__all__ = ["read_trace"]
