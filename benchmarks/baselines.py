"""What a user would write with NumPy and SciPy."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def toeplitz_product(a, b):
    k = len(a)
    return np.fft.irfft(np.fft.rfft(a, 2 * k, axis=0) @ np.fft.rfft(b, 2 * k, axis=0), axis=0)[:k]


def toeplitz_inverse(a):
    k, m, _ = a.shape
    x, row = np.zeros_like(a), np.hstack(a[::-1])
    x[0] = np.linalg.inv(a[0])
    for j in range(1, k):
        x[j] = -x[0] @ (row[:, (k - 1 - j) * m : (k - 1) * m] @ x[:j].reshape(-1, m))
    return x


def gth(P):
    P = P.copy()
    for k in range(len(P) - 1, 0, -1):
        P[:k, k] /= P[k, :k].sum()
        P[:k, :k] += np.outer(P[:k, k], P[k, :k])
    x = np.ones(len(P))
    for k in range(1, len(P)):
        x[k] = x[:k] @ P[:k, k]
    return x / x.sum()


def cyclic_reduction_R(down, local, up):
    m = len(local)
    middle = first = np.eye(m) - local
    moves = np.array([down, up])
    while moves.sum(2).max(1).min() > 1e-15:
        pairs = np.vstack(moves) @ np.linalg.solve(middle, np.hstack(moves))
        first, middle = first - pairs[m:, :m], middle - pairs[m:, :m] - pairs[:m, m:]
        moves = np.array([pairs[:m, :m], pairs[m:, m:]])
    return np.linalg.solve(first.T, up.T).T


def truncated(down, local, up, boundary, top):
    """The transposed matrix of levels 0 to `top`. Mass that goes higher is lost."""
    body = sum(sp.kron(sp.eye_array(top, k=k), b) for k, b in [(-1, down), (0, local), (1, up)])
    first = np.eye(top, 1)
    rows = [[boundary.local, np.kron(first.T, boundary.up)], [np.kron(first, boundary.down), body]]
    matrix = sp.block_array([[sp.coo_array(b) for b in row] for row in rows]).T.tocsr()
    matrix.eliminate_zeros()
    return matrix


def by_level(chain, x):
    first, m = chain.boundary.up.shape
    return np.vstack([x[:first].sum(0), x[first:].reshape(-1, m, x.shape[1]).sum(1)]).T


def stepping(chain, t, top, starts):
    forward = truncated(chain.down, chain.local, chain.up, chain.boundary, top)
    x = np.eye(forward.shape[0], starts)
    for _ in range(t):
        x = forward @ x
    return by_level(chain, x)


def nth_epoch(chain, marks, n, top):
    forward = truncated(chain.down, chain.local, chain.up, chain.boundary, top)
    marked = truncated(**marks, top=top)
    solve = splu((sp.eye_array(forward.shape[0]) - forward + marked).tocsc()).solve
    times = solve(np.eye(forward.shape[0], 1))
    for _ in range(n - 1):
        times = solve(marked @ times)
    return by_level(chain, times * marked.sum(0)[:, None])[0]


def functional_iteration_G(blocks):
    """From a stochastic start, which is the fastest plain iteration."""
    G, identity = np.eye(blocks.shape[1]), np.eye(blocks.shape[1])
    while True:
        total = blocks[-1]
        for block in blocks[-2:0:-1]:
            total = block + total @ G
        previous, G = G, np.linalg.solve(identity - total, blocks[0])
        if abs(G - previous).max() < 1e-14:
            return G
