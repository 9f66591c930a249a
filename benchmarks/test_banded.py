"""Generalized QBDs, and tables 2.3 to 2.6 and 3.3 of Kavak's thesis."""

import baselines
import numpy as np
import pytest
import skipfree as sf
from models import banded_blocks
from numpy.polynomial.polynomial import polypow
from scipy.optimize import brentq

PENCILS = ["schur", "matrix_sign", "inverse_free"]

# By load and then by degree: the largest off-diagonal block, and the norm of xQ.
THESIS = {
    0.7: (
        [1.3e-12, 2.0e-12, 1.5e-11, 3.0e-10, 4.3e-9],
        [1.24e-15, 4.13e-15, 2.56e-15, 3.98e-15, 9.40e-15],
    ),
    0.8: (
        [6.2e-12, 1.8e-11, 4.2e-11, 8.4e-10, 5.2e-8],
        [1.43e-15, 2.83e-15, 2.39e-15, 3.37e-15, 1.10e-14],
    ),
    0.9: (
        [2.1e-11, 1.1e-10, 4.2e-9, 8.7e-9, 2.5e-7],
        [1.51e-15, 3.81e-15, 2.30e-15, 3.80e-15, 4.88e-15],
    ),
    0.99: (
        [1.9e-10, 3.9e-8, 3.5e-8, 8.9e-7, 8.4e-6],
        [2.40e-14, 3.25e-15, 6.31e-15, 3.41e-14, 5.77e-15],
    ),
}


def reblocked(down, local, up):
    size, by_change = len(up), {0: local}
    by_change |= {k + 1: b for k, b in enumerate(up)} | {-k - 1: b for k, b in enumerate(down)}
    return [
        np.block(
            [[by_change.get(shift + j - i, 0 * local) for j in range(size)] for i in range(size)]
        )
        for shift in (-size, 0, size)
    ]


@pytest.mark.parametrize("who", ["auto", *PENCILS, "numpy"])
def test_two_down_thirty_up(compete, who):
    """NumPy only finds R, from blocks that are ready. The others find the whole law."""
    blocks, far = banded_blocks(), 300
    qbd = reblocked(**blocks)
    law = sf.BandedQBD(**blocks).stationary()
    group = np.concatenate([law.level(far - 30 + k) for k in range(30)])
    ours = {
        name: lambda name=name: sf.BandedQBD(**blocks).stationary(name).level(far)
        for name in ["auto", *PENCILS]
    }
    contenders = ours | {"numpy": lambda: (group @ baselines.cyclic_reduction_R(*qbd))[:8]}
    compete("banded QBD, m=8, 2 down and 30 up", contenders, who, atol=1e-13)


def thesis_process(degree, more, switches, idle):
    """The thesis gives the form of N and D, but not the numbers in them."""
    (p, q), empty = switches, (1 - 2 * more) / (1 - more)
    numerator, denominator = np.zeros((2, degree + 1, 2, 2))
    numerator[:, :, 0] = np.outer(polypow([empty, more * (1 - empty)], degree), [1 - p, q])
    numerator[:2, :, 1] = np.outer([idle, 1 - idle], [p, 1 - q])
    denominator[:, 0, 0], denominator[0, 1, 1] = polypow([1, -more], degree), 1
    return sf.GeneratingMatrix(numerator, denominator)


def thesis_queue(degree, load):
    service = thesis_process(degree, 0.3, (0.2, 0.4), 0.2)

    def queue(more):
        early, late = (thesis_process(degree, more, s, 0.8) for s in [(0.3, 0.2), (0.1, 0.3)])
        return sf.SlottedQueue(arrivals=early, service=service, late_arrivals=late)

    return queue(brentq(lambda more: queue(more).load - load, 0.01, 0.4))


def series(process, length=80):
    terms, (numerator, denominator) = [], (process.numerator, process.denominator)
    for k in range(length):
        known = sum(t @ d for t, d in zip(terms[::-1], denominator[1:], strict=False))
        terms.append((numerator[k] if k < len(numerator) else 0) - known)
    return np.array(terms)


def balance_residual(queue, processes, law, top):
    """The norm of x - xP over the levels up to `top`, from the evolution equation itself."""
    early, service, late = (np.asarray(p, np.longdouble) for p in processes)
    reach = top if queue.capacity else top + len(service)
    x = np.array([law.level(k) for k in range(reach + 1)], np.longdouble)
    x = x.reshape(-1, *(p.shape[1] for p in (early, service, late)))
    moved = x
    for axis, terms, sign in (1, early, 1), (2, service, -1), (3, late, 1):
        source, moved = moved, np.zeros((len(moved) + len(terms), *x.shape[1:]), np.longdouble)
        for k, term in enumerate(terms):
            step = np.moveaxis(np.moveaxis(source, axis, -1) @ term, -1, axis)
            np.add.at(moved, np.maximum(np.arange(len(source)) + sign * k, 0), step)
    if queue.capacity:
        moved[top] = moved[top:].sum(0)
    return float(np.linalg.norm((moved[: top + 1] - x[: top + 1]).ravel()))


def thesis_pencil(queue):
    """Of size 24 (degree + 1), as in the thesis, and with both matrices singular."""

    def product(part):
        early, service, late = (
            getattr(p, part) for p in (queue.arrivals, queue.service, queue.late_arrivals)
        )
        terms = np.zeros((3 * len(early) + 1, 8, 8))
        for a, b, c in np.ndindex(3 * (len(early),)):
            terms[len(early) - a + b - c + len(early)] += np.kron(
                np.kron(early[a], service[b]), late[c]
            )
        return terms

    terms = product("numerator") - product("denominator")
    size = 8 * (len(terms) - 1)
    E, A = np.eye(size), np.eye(size, k=-8)
    E[-8:, -8:], A[:, -8:] = terms[-1], -np.vstack(terms[:-1])
    return E, A


@pytest.mark.papers
@pytest.mark.parametrize("method", PENCILS)
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("load", THESIS)
def test_tables_2_3_to_2_6(benchmark, report, load, degree, method):
    queue = thesis_queue(degree, load)
    names = "arrivals", "service", "late_arrivals"
    processes = {name: getattr(queue, name) for name in names}
    benchmark.group = f"thesis queue, load {load}"
    law = benchmark.pedantic(lambda: sf.SlottedQueue(**processes).length(method=method), rounds=3)
    residual = balance_residual(queue, map(series, processes.values()), law, 400)

    E, A = thesis_pencil(queue)
    decay = law.pmf(41) / law.pmf(40)
    split = sf.linalg.deflating_subspaces(E, A, method=method, radius=(1 + decay) / 2)
    k, blocked = split.inside, [np.linalg.solve(split.U, M @ split.V) for M in (E, A)]
    off = max(np.linalg.norm(part, 2) for M in blocked for part in (M[:k, k:], M[k:, :k]))
    report(f"pencil of {len(E)}: off-diagonal {off:.1e}, residual {residual:.1e}")
    assert off < THESIS[load][0][degree - 1]
    assert residual < THESIS[load][1][degree - 1]


@pytest.mark.papers
@pytest.mark.parametrize("method", ["auto", *PENCILS])
@pytest.mark.parametrize(
    ("capacity", "thesis"), [(10, 1.97e-15), (100, 1.02e-15), (1000, 1.02e-15)]
)
def test_table_3_3(benchmark, report, capacity, thesis, method):
    switches = np.array([[0.7, 0.3], [0.4, 0.6]])
    arrivals = np.array([[0.4, 0.3], [0.6, 0], [0, 0.7]])[:, None] * switches
    busy = sf.DBMAP(arrivals).rate / 0.9548
    service = np.array([0.25, 1.5 - busy, busy - 0.75])[:, None, None]
    model = {"arrivals": arrivals, "service": service, "capacity": capacity}
    benchmark.group = "thesis queue with a finite buffer"
    law = benchmark(lambda: sf.SlottedQueue(**model).length(method=method))
    processes = arrivals, service, np.ones((1, 1, 1))
    residual = balance_residual(sf.SlottedQueue(**model), processes, law, capacity)
    report(f"residual {residual:.1e}")
    assert residual < thesis
