"""The time to reach level 0, as a law."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._arrays import Array
from ..results import ContinuousLaw, Diagnostics, DiscreteLaw
from ..results._forms import Form
from ..results._states import States

if TYPE_CHECKING:
    from ._qbd import QBD


class PassageForm(Form):
    """`start_error` and `unplaced` are the errors of a start that is itself a computed result."""

    def __init__(
        self, chain: "QBD", start: States, start_error: States | None = None, unplaced: float = 0
    ) -> None:
        self._arguments = chain, start, start_error, unplaced
        self._passage = _core.PassageTime(chain._chain, start.for_core())
        self._error_passage = None
        if start_error is not None and start_error.total() > 0:
            self._error_passage = _core.PassageTime(
                chain._chain, start_error.normalized().for_core()
            )

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        return self._passage.evaluate(points)

    def tail_error(self, points: Array) -> Array:
        _, _, start_error, unplaced = self._arguments
        _, cdf, sf, error = self.evaluate(points)
        if start_error is not None and self._error_passage is not None:
            _, below, above, _ = self._error_passage.evaluate(points)
            error = error + start_error.total() * np.where(cdf <= sf, below, above)
        return error + unplaced

    def moment(self, order: int) -> float:
        return self._passage.moment(order)

    def scale(self) -> float:
        chain = self._arguments[0]
        return 1 / float(-chain.local.diagonal().min()) if chain.continuous else 1.0

    def law(self, name: str, diagnostics: Diagnostics) -> ContinuousLaw | DiscreteLaw:
        kind = ContinuousLaw if self._arguments[0].continuous else DiscreteLaw
        return kind(self, name, diagnostics)

    def __reduce__(self) -> tuple[Any, ...]:
        return PassageForm, self._arguments
