"""The ways to say where a chain starts."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arguments import (
    Array,
    as_distribution,
    as_number,
    as_vector,
    as_whole_number,
    require_doubles,
)
from ..errors import ModelError
from ..results import LevelLaw
from ..results._forms import States

StartLike: TypeAlias = (
    tuple[int, ArrayLike] | Mapping[tuple[int, int], float] | LevelLaw | ArrayLike
)


def phase_law(phase: Any, name: str, phases: int) -> Array:
    """From one phase, or from a probability for each."""
    if isinstance(phase, list | tuple) or np.ndim(phase) > 0:
        return as_distribution(phase, name, phases)
    law = np.zeros(phases)
    law[checked_phase(phase, name, phases)] = 1
    return law


def checked_phase(phase: Any, name: str, phases: int) -> int:
    index = as_whole_number(phase, name)
    if index >= phases:
        raise ModelError(f"{name} is {index}, but there are only the phases 0 to {phases - 1}")
    return index


def start_states(start: Any, chain: _core.Qbd) -> States:
    """The core checks that the result is a probability distribution of the right sizes."""
    boundary_phases, phases = chain.boundary.up.shape
    if isinstance(start, LevelLaw):
        return start._form.states().normalized()
    if isinstance(start, Mapping):
        return _from_mapping(start, boundary_phases, phases)
    if isinstance(start, tuple) and len(start) == 2:
        level = as_whole_number(start[0], "the start's level")
        law = phase_law(start[1], "the start's phase", phases if level else boundary_phases)
        if level == 0:
            return States(law, 1, np.zeros((0, phases)))
        return States(np.zeros(boundary_phases), level, law[None, :])
    if isinstance(start, list) and len(start) == 2 and all(isinstance(x, Integral) for x in start):
        raise ModelError(f"start is {start}: give a state as a tuple, or probabilities as floats")
    return _from_vector(start, boundary_phases, phases)


def _from_mapping(start: Mapping[Any, Any], boundary_phases: int, phases: int) -> States:
    entries = []
    for state, probability in start.items():
        if not isinstance(state, tuple) or len(state) != 2:
            raise ModelError(f"start has the key {state!r}, not a pair: level, phase")
        level = as_whole_number(state[0], "the start's level")
        phase = checked_phase(state[1], "the start's phase", phases if level else boundary_phases)
        entries.append((level, phase, as_number(probability, f"start[{state}]")))
    above = [level for level, _, _ in entries if level > 0] or [1]
    first, rows = min(above), max(above) - min(above) + 1
    require_doubles(rows * phases, "a table of the start's levels")
    states = States(np.zeros(boundary_phases), first, np.zeros((rows, phases)))
    for level, phase, probability in entries:
        (states.levels[level - first] if level else states.boundary)[phase] = probability
    return states


def _from_vector(start: Any, boundary_phases: int, phases: int) -> States:
    """From the states in order, as one vector or as one vector for each level."""
    if isinstance(start, list | np.ndarray) and np.iterable(start) and any(map(np.ndim, start[:1])):
        parts = [as_vector(part, f"start[{level}]") for level, part in enumerate(start)]
        sizes = [boundary_phases] + [phases] * (len(parts) - 1)
        for level, (part, size) in enumerate(zip(parts, sizes, strict=True)):
            if len(part) != size:
                raise ModelError(f"start[{level}] has {len(part)} entries, but must have {size}")
        start = np.concatenate(parts)
    vector = as_vector(start, "start")
    if (
        np.ndim(start) == 0
        or len(vector) < boundary_phases
        or (len(vector) - boundary_phases) % phases
    ):
        raise ModelError(
            f"start must be a pair (level, phase), or probabilities for the {boundary_phases} "
            f"states of level 0 and {phases} for each further level, but has {len(vector)} entries"
        )
    return States(
        vector[:boundary_phases].copy(), 1, vector[boundary_phases:].reshape(-1, phases).copy()
    )
