"""What the state at a time and the state at a marked epoch share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import as_choice, as_number, optional_whole_number
from .._arrays import as_points
from ..errors import LimitError
from ..results._collections import CoreResult, Curve
from ..results._law import Law

_METHODS = _core.TransientMethod.__members__


def transient_options(
    method: str, tol: float, phases: int | None, ceiling: int | None = None, after: bool = False
) -> _core.TransientOptions:
    return _core.TransientOptions(
        as_choice(method, "method", _METHODS),
        as_number(tol, "tol"),
        optional_whole_number(phases, "phases", 1),
        optional_whole_number(ceiling, "ceiling", 1),
        bool(after),
    )


def law_or_curve(
    points: ArrayLike,
    name: str,
    solve: Callable[[list[float]], list[CoreResult]],
    wrap: Callable[[CoreResult], Law],
) -> Any:
    """One law for one point, and a curve for an array of them."""
    array = as_points(points, name)
    given = np.asarray(points)
    if given.dtype.kind in "iu" and np.any(given > 2**53):
        raise LimitError(f"{name} is {given.max()}; the limit is 2^53")
    laws = [wrap(result) for result in solve(array.reshape(-1).tolist())]
    return laws[0] if array.ndim == 0 else Curve(array, laws, name)
