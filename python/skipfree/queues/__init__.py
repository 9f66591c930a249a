"""Queues, described by their arrivals and service."""

from ._queue import Queue
from ._slotted import SlottedQueue
from ._start import Start
from ._two_stage import OverflowQueue, PriorityQueue

__all__ = ["OverflowQueue", "PriorityQueue", "Queue", "SlottedQueue", "Start"]
