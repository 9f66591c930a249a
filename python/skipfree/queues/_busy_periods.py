"""The busy period of a Markovian queue: from an arrival at the empty system until it is empty."""

from typing import Any

import numpy as np

from .. import _core
from .._arrays import Array
from ..errors import LimitError
from ..results import ContinuousLaw, DiscreteLaw, LevelLaw
from ..results._forms import Form
from ..results._phase_type_form import PhaseTypeForm
from ._moves import Choice, Moves, every, kron
from ._passages import Passage


def law(moves: Moves, length: LevelLaw, customers: bool) -> Any:
    """Of its duration, or of the `customers` served in it."""
    empty, moves = length.level(0), moves.one_by_one()
    if moves.capacity is not None and not empty.any():  # it underflows in a flooded buffer
        raise LimitError("this queue is so rarely empty that its busy period overflows a double")
    entry = (empty / empty.max()) @ moves.blocks(0)[2][: len(empty)]
    build = _unbounded if moves.capacity is None else _bounded
    form = build(moves, entry / entry.sum(), customers)
    kind = ContinuousLaw if moves.continuous and not customers else DiscreteLaw
    return kind(form, "number served" if customers else "busy period", length.diagnostics)


def _while_busy(moves: Moves, last: int, chosen: Choice) -> list[Array]:
    """From the levels 1 to `last`: the end of the period, the moves among them, and those above."""
    idle = moves.phases(0)
    matrix = moves.dense(last, chosen)
    size = len(matrix)
    rows = matrix[idle:]
    return [rows[:, :idle].sum(axis=1, keepdims=True), rows[:, idle:size], rows[:, size:]]


def _bounded(moves: Moves, entry: Array, customers: bool) -> Form:
    assert moves.capacity is not None
    ends, inner, _ = _while_busy(moves, moves.capacity, every)
    if customers:
        _, quiet, _ = _while_busy(moves, moves.capacity, lambda move: not move.departs)
        _, served, _ = _while_busy(moves, moves.capacity, lambda move: move.departs)
        times = _core.MMatrixLu(-quiet, served.sum(axis=1) + ends[:, 0])
        ends, inner = times.solve(ends), times.solve(served)
    initial = np.append(entry, np.zeros(len(inner) - len(entry)))
    return PhaseTypeForm.build(moves.continuous and not customers, 0, initial, inner, ends[:, 0])


def _unbounded(moves: Moves, entry: Array, customers: bool) -> Form:
    """The levels up to the number of servers make up level 0 of a passage."""
    servers, busy = moves.most_busy, moves.servers[-1]
    falls = kron(np.diag(moves.timed) if moves.continuous else moves.D[0], busy.finish)
    kinds = falls.any(axis=0)
    resume = kron(np.eye(len(moves.timed)), busy.begin)[kinds]

    def blocks(chosen: Choice, with_falls: bool) -> list[Array]:
        regular = moves.blocks(servers + 1, chosen)[1:]
        return [*_while_busy(moves, servers, chosen), with_falls * falls[:, kinds], *regular]

    quiet = blocks(lambda move: not move.departs, False)
    served = blocks(lambda move: move.departs, True)
    size = len(quiet[0])
    land = np.hstack([np.zeros((len(resume), size - resume.shape[1])), resume])
    start = np.append(entry, np.zeros(size + resume.shape[1] - len(entry)))
    clock = np.concatenate(
        [np.repeat(moves.timed, len(each.moves)) for each in [*moves.servers[1:], busy]]
    )
    passage = Passage(quiet, served, resume, land, start, clock)
    return passage.marks() if customers else passage.duration(moves.continuous)
