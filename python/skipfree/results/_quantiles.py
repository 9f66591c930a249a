"""Quantiles of any law, by bisection on its tails."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._arguments import Array
from ..errors import ConvergenceError, ModelError

if TYPE_CHECKING:
    from ._forms import Form

_LARGEST_ERROR = 1e-3  # in relation to the tail probability asked for


def quantiles(form: "Form", q: Array, *, upper: bool, discrete: bool) -> Array:
    """The least x with cdf(x) >= q, or with sf(x) <= q if `upper`."""
    outside = (q < 0) | (q > 1)
    if outside.any():
        raise ModelError(f"q is {q[outside][0]}, not between 0 and 1")

    def reached(x: Array, target: Array) -> NDArray[np.bool_]:
        _, cdf, sf, _ = form.evaluate(x)
        return sf <= target if upper else cdf >= target

    result = np.zeros_like(q)
    at_end = q == (0 if upper else 1)
    if at_end.any():
        result[at_end] = form.upper_bound()
    sought = ~at_end & ~reached(np.zeros_like(q), q)
    never = sought & ~reached(np.full_like(q, np.inf), q)
    result[never] = np.inf
    sought &= ~never

    target = q[sought]
    low = np.zeros_like(target)
    high = np.full_like(target, np.ceil(form.scale()) if discrete else form.scale())
    while (short := ~reached(high, target)).any():
        with np.errstate(over="ignore"):
            low[short], high[short] = high[short], 2 * high[short]
    while (inside := (low < (middle := _midpoint(low, high, discrete))) & (middle < high)).any():
        below = reached(np.where(inside, middle, high), target)
        low, high = np.where(inside & ~below, middle, low), np.where(inside & below, middle, high)
    result[sought] = high

    _require_resolved(form, low, target)
    return result


def _midpoint(low: Array, high: Array, discrete: bool) -> Array:
    if discrete:
        return np.floor(low / 2 + high / 2)
    # Halving the range of bit patterns finds a quantile of any size in 64 steps.
    low_bits, high_bits = low.view(np.int64), high.view(np.int64)
    return (low_bits + (high_bits - low_bits) // 2).view(np.float64)


def _require_resolved(form: "Form", points: Array, q: Array) -> None:
    error, tail = form.tail_error(points), np.minimum(q, 1 - q)
    unresolved = np.flatnonzero(error > _LARGEST_ERROR * tail)
    if unresolved.size:
        i = unresolved[0]
        raise ConvergenceError(
            f"a tail of {tail[i]:.2g} is lost in this result's error of {error[i]:.2g} there "
            '(for the transient law of a chain, method="direct" keeps far tails)'
        )
