"""The D-MAP/PH/1 queue with a finite buffer. A departure makes room for an arrival in its slot."""

import numpy as np

from .._arguments import Array
from ..chains._passage import PassageForm
from ..results import ContinuousLaw, DiscreteLaw, LevelLaw
from ..results._forms import States
from . import _delays
from ._blocks import SingleServer


class SlottedBuffer:
    def __init__(self, model: SingleServer, capacity: int) -> None:
        self._model, self._capacity = model, capacity
        self.chain = model.chain(capacity)

    def _found(self, level: Array) -> Array:
        """The rate of the arrivals in a level, by the phase of the service."""
        return np.asarray(self._model.D1.sum(axis=1) @ level.reshape(len(self._model.D0), -1))

    def lost(self, length: LevelLaw) -> float:
        """Per slot."""
        return float((self._found(length.level(self._capacity)) @ self._model.T).sum())

    def delay(self, length: LevelLaw, sojourn: bool) -> ContinuousLaw | DiscreteLaw:
        """Of an admitted customer."""
        model, levels = self._model, _delays.levels_with_mass(length, 1, self._capacity)
        found = np.reshape([self._found(length.level(k)) for k in levels], (-1, len(model.T)))
        empty, first, ahead = _delays.after_a_slot(
            model, States(self._found(length.level(0)), levels.start, found)
        )
        start = States(empty, first, ahead[: self._capacity - first])
        start = _delays.with_the_arrival(model, start) if sojourn else start
        return PassageForm(model.draining(), start.normalized()).law(
            _delays.delay_name(sojourn), length.diagnostics
        )
