"""The fundamental matrices of a chain."""

from dataclasses import dataclass

import numpy as np

from .._arguments import Array
from ..errors import ModelError
from ..results import Diagnostics


@dataclass(frozen=True, eq=False)
class Solution:
    """G, R and U from one solve, with its diagnostics.

    A chain of M/G/1 type has no R, and one of GI/M/1 type no G. An entry of R that diverges is inf.
    """

    G: Array | None
    R: Array | None
    U: Array
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        return f"Solution(phases={len(self.U)}, {self.diagnostics})"


def finite_copy(R: Array) -> Array:
    if R.max() == np.inf:
        phase = int(R.max(axis=0).argmax())
        raise ModelError(f"R is infinite: from phase {phase} the level never falls any lower")
    return R.copy()
