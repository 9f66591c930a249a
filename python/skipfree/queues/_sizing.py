"""Finds the least size that meets a target."""

from collections.abc import Callable


def least_sufficient(lowest: int, suffices: Callable[[int], bool]) -> int:
    """For a condition that holds from some size on. Small sizes are cheap, and so come first."""
    low, step = lowest - 1, 1
    while not suffices(low + step):
        low, step = low + step, 2 * step
    high = low + step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
