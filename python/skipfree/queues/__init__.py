"""Queues, described by their arrivals and service."""

from ._queue import Queue, Start

__all__ = ["Queue", "Start"]
