"""Independent answers for fluid queues: a fine Markov chain on a grid, and high precision."""

import mpmath as mp
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def random_generator(rng, m):
    Q = rng.uniform(0.1, 1, (m, m)) * (1 - np.eye(m))
    return Q - np.diag(Q.sum(1))


def grid_chain(at, top, cells, absorbing=(False, False)):
    """The generator of a walk on `cells` + 1 levels. `at(x)` gives (Q, rates, variances)."""
    h = top / cells
    blocks, ups, downs = [], [], []
    for k in range(cells + 1):
        Q, r, v = (np.asarray(part, float) for part in at(k * h))
        up = np.where(v > 0, v / h + r, 2 * np.maximum(r, 0)) / (2 * h)
        down = np.where(v > 0, v / h - r, 2 * np.maximum(-r, 0)) / (2 * h)
        if k == 0:
            up, down = up * ~(absorbing[0] & (v > 0)), 0 * down
        if k == cells:
            up, down = 0 * up, down * ~(absorbing[1] & (v > 0))
        blocks.append(Q - np.diag(up + down))
        ups.append(up)
        downs.append(down)
    m = len(blocks[0])
    steps = sparse.diags([np.ravel(ups)[:-m], np.ravel(downs)[m:]], [m, -m])
    return (sparse.block_diag(list(map(sparse.coo_array, blocks))) + steps).tocsc(), m


def grid_stationary(at, top, cells, **options):
    Q, m = grid_chain(at, top, cells, **options)
    pivot = cells // 2 * m
    others = np.delete(np.arange(Q.shape[0]), pivot)
    law = np.insert(spsolve(Q[others][:, others].T, -Q[[pivot]][:, others].toarray()[0]), pivot, 1)
    return (law / law.sum()).reshape(-1, m)


def grid_transient(at, top, cells, t, start, **options):
    Q, m = grid_chain(at, top, cells, **options)
    law = np.zeros((cells + 1, m))
    law[round(start[0] / top * cells), start[1]] = 1
    return expm_multiply(Q.T * t, law.ravel()).reshape(-1, m)


def extrapolated_cdf(solve, top, cells, points):
    """By phase, with the error of first order in the spacing removed."""
    coarse, fine = (
        np.cumsum(solve(n), axis=0)[np.round(np.divide(points, top) * n).astype(int)]
        for n in (cells, 2 * cells)
    )
    return 2 * fine - coarse


@mp.workdps(400)
def precise_tails(Q, rates, capacity, points):
    """P(X > x) by phase in a finite buffer without zero rates, by the matrix exponential."""
    m = len(Q)
    Q = mp.matrix((Q - np.diag(np.diag(Q))).tolist())
    Q -= mp.diag(Q * mp.ones(m, 1))
    system = Q.copy()
    system[:, 0] = mp.ones(m, 1)
    phases = (system**-1)[0, :]
    slope = Q * mp.diag([1 / mp.mpf(float(rate)) for rate in rates])
    conditions, wanted = mp.expm(slope * capacity), phases.copy()
    for i in np.flatnonzero(np.greater(rates, 0)).tolist():
        conditions[:, i], wanted[i] = mp.eye(m)[:, i], 0
    bottom = wanted * conditions**-1
    return np.array([list(phases - bottom * mp.expm(slope * x)) for x in points], float)


def simulated_levels(Q, rates, capacity, t, start, runs, rng):
    """The exact level and phase at time t, on many paths of a first-order queue."""
    Q, rates = np.asarray(Q, float), np.asarray(rates, float)
    leaving = -np.diag(Q)
    choices = np.cumsum((Q + np.diag(leaving)) / leaving[:, None], axis=1)
    level, phase, left = np.full(runs, float(start[0])), np.full(runs, start[1]), np.full(runs, t)
    while (left > 0).any():
        stay = np.minimum(rng.exponential(1 / leaving[phase]), left)
        level, left = np.clip(level + rates[phase] * stay, 0, capacity), left - stay
        phase = np.where(left > 0, (rng.random((runs, 1)) > choices[phase]).sum(1), phase)
    return level, phase
