"""References that share no algorithm with the library: whole truncated matrices, and mpmath."""

import mpmath as mp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply, splu


def whole_matrix(down, local, up, boundary, top):
    """Levels 0 to `top`, where a move up stays at the top."""
    first = local if boundary.adjacent_local is None else boundary.adjacent_local
    lowest, highest = (sp.coo_array(([1.0], ([k], [k])), shape=(top, top)) for k in (0, top - 1))
    between = sp.eye_array(top) - lowest
    moves = (sp.eye_array(top, k=-1), down), (lowest, first), (between, local)
    moves += ((sp.eye_array(top, k=1) + highest, up),)
    above = sum(sp.kron(levels, sp.coo_array(block), format="csr") for levels, block in moves)
    level_one = sp.eye_array(1, top)
    rows = [
        [sp.coo_array(boundary.local), sp.kron(level_one, sp.coo_array(boundary.up))],
        [sp.kron(level_one.T, sp.coo_array(boundary.down)), above],
    ]
    matrix = sp.block_array(rows, format="csr")
    matrix.eliminate_zeros()
    return matrix


def chain_matrix(chain, top):
    return whole_matrix(chain.down, chain.local, chain.up, chain.boundary, top)


def from_moves(moves, sizes):
    """The whole matrix, from (level, target level, block) for every move."""
    firsts = np.append(0, np.cumsum(sizes))
    matrix = np.zeros((firsts[-1], firsts[-1]))
    for level, target, block in moves:
        matrix[firsts[level] : firsts[level + 1], firsts[target] : firsts[target + 1]] += block
    return matrix


def jump_matrix(chain, top):
    """Levels 0 to `top` of an M/G/1 or GI/M/1 type chain, where a move up stops at the top."""
    m, boundary = len(chain.local), chain.boundary
    size = len(boundary.local)
    down, up = chain.down.reshape(-1, m, m), chain.up.reshape(-1, m, m)
    moves = [(0, 0, boundary.local), (1, 1, boundary.adjacent_local)]
    moves += [(0, min(k, top), b) for k, b in enumerate(boundary.up.reshape(-1, size, m), 1)]
    moves += [(k, 0, b) for k, b in enumerate(boundary.down.reshape(-1, m, size), 1)]
    for level in range(1, top + 1):
        moves += [(level, level, chain.local)] * (level > 1)
        moves += [(level, min(level + k, top), b) for k, b in enumerate(up, 1)]
        moves += [(level, level - k, b) for k, b in enumerate(down[: level - 1], 1)]
    return from_moves(moves, [size] + [m] * top)


def evolve(matrix, x, t):
    """For a stochastic matrix or a generator."""
    forward = sp.csr_array(matrix.T)
    if abs(forward.sum(0)).max() < 0.5:
        return expm_multiply(forward * t, x)
    for _ in range(t):
        x = forward @ x
    return x


def unit(chain, state, top):
    (level, phase), (boundary_phases, phases) = state, chain.boundary.up.shape
    x = np.zeros(boundary_phases + top * phases)
    x[phase + (boundary_phases + (level - 1) * phases if level else 0)] = 1
    return x


def flatten(law, top):
    return np.concatenate([law.level(k) for k in range(top + 1)])


def by_level(chain, x):
    boundary_phases, phases = chain.boundary.up.shape
    return np.append(x[:boundary_phases].sum(), x[boundary_phases:].reshape(-1, phases).sum(1))


def state_at_time(chain, t, state, top):
    return evolve(chain_matrix(chain, top), unit(chain, state, top), t)


def states_at_epochs(chain, marks, state, top):
    """Yields the states that marked transition 1, 2, ... leaves and enters."""
    matrix, marked = chain_matrix(chain, top), whole_matrix(**marks, top=top)
    identity = sp.eye_array(matrix.shape[0]) * (not chain.continuous)
    solve = splu((identity - matrix + marked).T.tocsc()).solve
    x = unit(chain, state, top)
    while True:
        times = solve(x)
        x = marked.T @ times
        yield times * marked.sum(1), x


def gth(matrix):
    """The stationary vector of an irreducible chain, with relative accuracy."""
    rates = np.array(matrix.toarray() if sp.issparse(matrix) else matrix, dtype=float)
    for k in range(len(rates) - 1, 0, -1):
        rows = np.flatnonzero(rates[:k, k])
        rates[rows, k] /= rates[k, :k].sum()
        rates[rows, :k] += np.outer(rates[rows, k], rates[k, :k])
    x = np.ones(len(rates))
    for k in range(1, len(rates)):
        x[k] = x[:k] @ rates[:k, k]
    return x / x.sum()


def as_floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


def precise(matrix):
    return mp.matrix(np.atleast_2d(matrix).tolist())


def precise_generator(moves):
    """The diagonal follows from the other rates."""
    moves = precise(moves - np.diag(np.diag(moves)))
    return moves - mp.diag(moves * mp.ones(moves.rows, 1))


def precise_reduction(down, local, up):
    """R, G and the local generator, by textbook cyclic reduction in the working precision."""
    down, up = precise(down), precise(up)
    local = precise_generator(local) - mp.diag((down + up) * mp.ones(up.rows, 1))
    middle, first, lower, upper = -local, -local, down, up
    small = mp.eps ** (2 / 3) * mp.norm(up, 1)
    for _ in range(mp.mp.prec):
        if min(mp.norm(lower, 1), mp.norm(upper, 1)) <= small:
            break
        inverse = middle**-1
        returns = upper * inverse * lower
        first, middle = first - returns, middle - returns - lower * inverse * upper
        lower, upper = lower * inverse * lower, upper * inverse * upper
    return up * first**-1, first**-1 * down, local


@mp.workdps(120)
def precise_G_and_R(chain):
    R, G, _ = precise_reduction(chain.down, chain.local, chain.up)
    return as_floats(G), as_floats(R)
