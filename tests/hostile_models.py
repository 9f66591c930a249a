"""Random models that are hard on a solver: stiff, sparse, reducible, and at extreme loads."""

import numpy as np
import skipfree as sf
from scipy.optimize import brentq

LOADS = [1e-9, 1e-4, 0.1, 0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-9]


def time_unit(rng):
    return 10.0 ** rng.choice([0, 0, -30, -9, 7, 30])


def spread(rng, shape):
    return 10.0 ** (rng.choice([0, 3, 12]) * -rng.random(shape)) * rng.uniform(0.2, 1, shape)


def rates(rng, count, m):
    """Blocks of rates. The first and the last move the level, and no phase is stuck."""
    blocks = spread(rng, (count, m, m))
    shape = rng.choice(["dense", "sparse", "rank one", "periodic", "transient", "zero", "by row"])
    if shape == "sparse":
        blocks *= rng.random(blocks.shape) < 0.4
        blocks[[0, -1]] += spread(rng, (2, m, 1)) * np.roll(np.eye(m), 1, axis=1)
    elif shape == "rank one":
        blocks[rng.choice([0, -1])] = np.outer(spread(rng, m), spread(rng, m))
    elif shape == "periodic":
        blocks *= np.roll(np.eye(m), 1, axis=1)
    elif shape == "transient":
        blocks[:, m // 2 :, : m // 2] = 0
    elif shape == "zero":
        blocks[1:-1] = 0
    elif shape == "by row":
        blocks = rng.random(blocks.shape) * spread(rng, (m, 1))
    return blocks


def off_diagonal(matrix):
    return matrix * (1 - np.eye(len(matrix)))


def generator(moves):
    moves = off_diagonal(moves)
    return moves - np.diag(moves.sum(1))


def phase_law(moves):
    return sf.linalg.stationary_vector(generator(moves) if len(moves) > 1 else [[1]])


def chain_blocks(rng, m, falls=1, rises=1, load=None, continuous=None):
    """Lists `down` and `up`, and `local`."""
    load = rng.choice(LOADS) if load is None else load
    blocks = rates(rng, falls + 1 + rises, m)
    changes = np.arange(-falls, rises + 1)

    def scaled(log_factor):
        return blocks * np.where(changes > 0, np.exp(log_factor), 1)[:, None, None]

    def excess(log_factor):
        flows = changes * (scaled(log_factor).sum(2) @ phase_law(scaled(log_factor).sum(0)))
        return np.log(flows[changes > 0].sum() / -flows[changes < 0].sum() / load)

    if excess(-120) < 0 < excess(120):
        blocks = scaled(brentq(excess, -120, 120, xtol=1e-14))
    blocks[falls] = off_diagonal(blocks[falls])
    totals = blocks.sum((0, 2))
    if rng.random() < 0.5 if continuous is None else continuous:
        blocks[falls] -= np.diag(totals)
        blocks *= time_unit(rng)
    else:
        blocks /= 1.25 * totals.max()
        blocks[falls] += np.diag(1 - totals / (1.25 * totals.max()))
    return {"down": blocks[falls - 1 :: -1], "local": blocks[falls], "up": blocks[falls + 1 :]}


def qbd_blocks(rng, m, **options):
    blocks = chain_blocks(rng, m, **options)
    return blocks | {"down": blocks["down"][0], "up": blocks["up"][0]}


def phase_type(rng, m, mean=1.0):
    moves = off_diagonal(rates(rng, 2, m)[0]) * (rng.random() < 0.8)
    # An exit far below the other rates of its row would be lost in the diagonal.
    exits = np.maximum(spread(rng, m), 1e-3 * moves.sum(1))
    alpha = spread(rng, m)
    law = sf.PH(alpha / alpha.sum(), moves - np.diag(moves.sum(1) + exits))
    return law * (mean / law.mean())


def arrival_process(rng, m, rate, classes=1):
    blocks = rates(rng, classes + 1, m)
    blocks[0] = off_diagonal(blocks[0])
    blocks[1:] += 1e-13 * blocks[-1]
    blocks[0] -= np.diag(blocks.sum((0, 2)))
    return blocks * (rate / sf.MAP(blocks[0], blocks[1:].sum(0)).rate)
