"""Queues, described by their arrivals and service."""

from ._multiclass import MulticlassQueue
from ._queue import Queue
from ._slotted import SlottedQueue
from ._start import Start
from ._two_stage import OverflowQueue, PriorityQueue

__all__ = ["MulticlassQueue", "OverflowQueue", "PriorityQueue", "Queue", "SlottedQueue", "Start"]
