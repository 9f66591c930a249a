"""Waiting and sojourn times, first come first served."""

import dataclasses
from typing import Any

import numpy as np

from .._arguments import Array
from ..chains import QBD, Solution
from ..chains._passage import PassageForm
from ..errors import LimitError
from ..linalg import MMatrixLU
from ..processes._markovian import stationary_phases
from ..processes._phase_algebra import Parts
from ..results import ContinuousLaw, Diagnostics, DiscreteLaw, LevelLaw
from ..results._collections import CoreResult
from ..results._forms import PhaseTypeForm, States, StationaryForm
from ._blocks import SingleServer

_MOST_LEVELS = 200_000


def delay_name(sojourn: bool) -> str:
    return "sojourn time" if sojourn else "waiting time"


def reversed_workload(K: Array, work: Array, entry: Array, ending: Array, atom: float) -> Parts:
    """The law with the density ``entry exp(K x) ending``, up to a factor.

    Scaled by `work`, the integral of ``entry exp(K x)``, and reversed in time, K is a subgenerator
    with known exit rates.
    """
    used = work > 0
    rates = (K.T * work)[np.ix_(used, used)] / work[used, None]
    exits, initial = entry[used] / work[used], (work * ending)[used]
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -(rates.sum(axis=1) + exits))
    total = atom + float(initial.sum())
    return Parts(True, atom / total, initial / total, rates, exits)


def continuous_delay(
    model: SingleServer, solution: Solution, arrival_flow: Array, load: float, sojourn: bool
) -> ContinuousLaw:
    """The workload crosses x upward, by phase, at the rates ``entry exp(K x)``.

    The integral of those rates is known: it is the time that the arrivals bring for each service
    phase.
    """
    size = len(model.D0)
    arrival = np.kron(model.D1, model.alpha[None, :])
    assert solution.G is not None
    period_end = solution.G.reshape(len(solution.G), size, -1).sum(axis=2)
    idle = (1 - load) * stationary_phases(model.D0 + arrival @ period_end)
    K = np.kron(np.eye(size), model.T) + period_end @ arrival
    work = np.kron(arrival_flow, MMatrixLU(-model.T, model.exits).solve_left(model.alpha))

    arrives = model.D1.sum(axis=1)
    atom = 0.0 if sojourn else float(idle @ arrives)
    ending = np.tile(model.exits, size) if sojourn else period_end @ arrives
    error = solution.diagnostics.error_estimate + 4 * float(np.finfo(float).eps) / (1 - load)
    return ContinuousLaw(
        PhaseTypeForm.build(
            *reversed_workload(K, np.asarray(work, float), idle @ arrival, ending, atom)
        ),
        delay_name(sojourn),
        dataclasses.replace(solution.diagnostics, error_estimate=error),
    )


def discrete_delay(model: SingleServer, method: str, sojourn: bool) -> DiscreteLaw:
    """The stationary workload, seen at the end of a service time or at an arrival."""
    workload = model.workload().stationary(method)
    assert isinstance(workload._form, StationaryForm)
    _, _, initial, transitions, exits = workload._form.core.phase_type().parameters()
    size, arrives = len(model.D0), model.D1.sum(axis=1)
    seen = np.zeros_like(exits)
    if sojourn:
        seen[size:] = np.tile(model.exits, size) * exits[size:]
    else:
        seen[:size] = arrives * exits[:size]

    # Conditioned on ending in a seen phase, the law is of phase type again.
    chance = MMatrixLU(-transitions, exits).solve(seen)
    used = chance > 0
    transitions = (transitions * chance)[np.ix_(used, used)] / chance[used, None]
    initial, exits, atom = (initial * chance)[used], seen[used] / chance[used], 0.0
    if not sojourn:  # one slot of the work is done before the arrival can start
        initial, atom = initial @ transitions, float(workload.level(0) @ arrives + initial @ exits)
    total = atom + float(initial.sum())
    form = PhaseTypeForm.build(False, atom / total, initial / total, transitions, exits)
    return DiscreteLaw(form, delay_name(sojourn), workload.diagnostics)


def customer_delay(model: SingleServer, draining: QBD, found: CoreResult, sojourn: bool) -> Any:
    """The time to work off the state that an arrival finds."""
    boundary, first, levels, level_error, unplaced, diagnostics = found
    service_phases = len(model.T)
    ahead = levels.reshape(len(levels), -1, service_phases).sum(axis=1)
    start = _work_ahead(model, States(boundary.sum(keepdims=True), first, ahead), sojourn)
    error = None
    if level_error.size:
        by_phase = np.outer(level_error, np.ones(service_phases))
        error = _work_ahead(model, States(level_error[:1], first, by_phase), sojourn)
    form = PassageForm(draining, start.normalized(), error, unplaced)
    return form.law(delay_name(sojourn), Diagnostics(*diagnostics))


def _work_ahead(model: SingleServer, found: States, sojourn: bool) -> States:
    ahead = found if model.continuous else after_a_slot(model, found)
    return with_the_arrival(model, ahead) if sojourn else ahead


def after_a_slot(model: SingleServer, found: States) -> States:
    """In discrete time the slot of the arrival is served first."""
    empty, first, levels = found
    finished = levels @ model.exits
    levels = np.vstack([np.zeros((1, len(model.T))), levels @ model.T])
    levels[:-1] += np.outer(finished, model.alpha)
    if first > 1:
        return States(empty, first - 1, levels)
    return States(empty + finished[:1].sum(), 1, levels[1:])


def with_the_arrival(model: SingleServer, ahead: States) -> States:
    empty, first, levels = ahead
    if not empty.any():
        return States(empty, first + 1, levels)
    gap = np.zeros((first - 1, len(model.T)))
    return States(np.zeros(1), 1, np.vstack([empty * model.alpha, gap, levels]))


def levels_with_mass(length: LevelLaw, lowest: int, highest: int) -> range:
    """Those in this range whose probabilities do not underflow."""
    levels = range(max(lowest, int(length.ppf(1e-290))), min(highest, int(length.isf(1e-290))) + 1)
    if len(levels) > _MOST_LEVELS:
        raise LimitError(
            f"this delay depends on {len(levels)} queue lengths; the limit is {_MOST_LEVELS}"
        )
    return levels
