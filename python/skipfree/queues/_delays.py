"""Waiting and sojourn times of a single-server queue, first come first served."""

import dataclasses
from typing import Any

import numpy as np

from .._arguments import Array
from ..chains import QBD, Solution
from ..chains._passage import PassageForm
from ..linalg import MMatrixLU
from ..processes._markovian import stationary_phases
from ..results import ContinuousLaw, Diagnostics, DiscreteLaw
from ..results._collections import CoreResult
from ..results._forms import PhaseTypeForm, States, StationaryForm
from ._blocks import SingleServer


def _name(sojourn: bool) -> str:
    return "sojourn time" if sojourn else "waiting time"


def _phase_type(
    continuous: bool, atom: float, initial: Array, transitions: Array, exits: Array
) -> PhaseTypeForm:
    total = atom + float(initial.sum())
    return PhaseTypeForm.build(continuous, atom / total, initial / total, transitions, exits)


def continuous_delay(
    model: SingleServer, solution: Solution, arrival_flow: Array, load: float, sojourn: bool
) -> ContinuousLaw:
    """The workload crosses x upward, by phase, at the rates ``entry exp(K x)``.

    The integral of those rates is known: it is the time that the arrivals bring for each service
    phase. Scaled by it and reversed in time, K is a subgenerator with known exit rates.
    """
    size = len(model.D0)
    arrival = np.kron(model.D1, model.alpha[None, :])
    assert solution.G is not None
    period_end = solution.G.reshape(len(solution.G), size, -1).sum(axis=2)
    idle = (1 - load) * stationary_phases(model.D0 + arrival @ period_end)
    K = np.kron(np.eye(size), model.T) + period_end @ arrival
    work = np.kron(arrival_flow, MMatrixLU(-model.T, model.exits).solve_left(model.alpha))

    used = work > 0
    rates = (K.T * work)[np.ix_(used, used)] / work[used, None]
    exits = (idle @ arrival)[used] / work[used]
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -(rates.sum(axis=1) + exits))
    arrives = model.D1.sum(axis=1)
    atom = 0.0 if sojourn else float(idle @ arrives)
    ending = np.tile(model.exits, size) if sojourn else period_end @ arrives
    error = solution.diagnostics.error_estimate + 4 * float(np.finfo(float).eps) / (1 - load)
    return ContinuousLaw(
        _phase_type(True, atom, (work * ending)[used], rates, exits),
        _name(sojourn),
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
    form = _phase_type(False, atom, initial, transitions, exits)
    return DiscreteLaw(form, _name(sojourn), workload.diagnostics)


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
    return form.law(_name(sojourn), Diagnostics(*diagnostics))


def _work_ahead(model: SingleServer, found: States, sojourn: bool) -> States:
    """In discrete time the slot of the arrival is served first. A sojourn includes the arrival."""
    empty, first, levels = found
    nobody = np.zeros((1, len(model.T)))
    if not model.continuous:
        finished = levels @ model.exits
        levels = np.vstack([nobody, levels @ model.T])
        levels[:-1] += np.outer(finished, model.alpha)
        first -= 1
        if first == 0:
            empty, first, levels = empty + finished[0], 1, levels[1:]
    if not sojourn:
        return States(empty, first, levels)
    if not empty.any():
        return States(empty, first + 1, levels)
    gap = np.zeros((first - 1, len(model.T)))
    return States(np.zeros(1), 1, np.vstack([empty * model.alpha, gap, levels]))
