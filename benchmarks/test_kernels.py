import baselines
import numpy as np
import pytest
import scipy.linalg
import skipfree as sf
from models import dense_blocks
from skipfree.linalg import BlockToeplitz, MMatrixLU, SylvesterSolver, stationary_vector

TOEPLITZ = ["auto", "direct", "fft", "numpy"]
SIZES = [(16, 4), (256, 4), (4096, 4), (16, 40), (500, 40)]


def random(*shape):
    return np.random.default_rng(shape).random(shape)


@pytest.mark.parametrize("who", TOEPLITZ)
@pytest.mark.parametrize(("k", "m"), SIZES)
def test_toeplitz_product(compete, k, m, who):
    a = random(k, m, m) / (k * m)
    T = BlockToeplitz(a)
    ours = {name: lambda name=name: T.multiply(T, name).blocks for name in TOEPLITZ[:3]}
    contenders = ours | {"numpy": lambda: baselines.toeplitz_product(a, a.copy())}
    compete(f"btbT product, k={k}, m={m}", contenders, who)


@pytest.mark.parametrize("who", TOEPLITZ)
@pytest.mark.parametrize(("k", "m"), SIZES)
def test_toeplitz_inverse(compete, k, m, who):
    a = -random(k, m, m) / (k * m)
    a[0] += np.eye(m)
    T = BlockToeplitz(a)
    ours = {name: lambda name=name: T.inverse(name).blocks for name in TOEPLITZ[:3]}
    contenders = ours | {"numpy": lambda: baselines.toeplitz_inverse(a)}
    compete(f"btbT inverse, k={k}, m={m}", contenders, who)


@pytest.mark.parametrize("who", TOEPLITZ)
@pytest.mark.parametrize(("k", "m"), SIZES)
def test_toeplitz_vector(compete, k, m, who):
    a, x = random(k, m, m) / (k * m), random(k * m)
    T = BlockToeplitz(a)
    ours = {name: lambda name=name: T.apply(x, name) for name in TOEPLITZ[:3]}
    contenders = ours | {"numpy": lambda: baselines.toeplitz_product(a, x.reshape(k, m, 1)).ravel()}
    compete(f"btbT times vector, k={k}, m={m}", contenders, who)


@pytest.mark.parametrize("who", ["skipfree", "scipy"])
@pytest.mark.parametrize("m", [8, 40, 200])
def test_sylvester(compete, m, who):
    A, B, *sides = random(22, m, m) / m

    def ours():
        solver = SylvesterSolver(A, B)
        return [solver.solve(E) for E in sides]

    def theirs():
        inverse = np.linalg.inv(A)
        return [scipy.linalg.solve_sylvester(inverse, B, inverse @ E) for E in sides]

    compete(f"AXB + X = E for 20 E, m={m}", {"skipfree": ours, "scipy": theirs}, who)


@pytest.mark.parametrize("who", ["skipfree", "scipy"])
@pytest.mark.parametrize("m", [16, 128, 1000])
def test_m_matrix(compete, m, who):
    A, B = np.eye(m) - random(m, m) / m, random(m, m)
    contenders = {
        "skipfree": lambda: MMatrixLU(A).solve(B),
        "scipy": lambda: scipy.linalg.solve(A, B),
    }
    compete(f"M-matrix LU and m solves, m={m}", contenders, who)


@pytest.mark.parametrize("who", ["skipfree", "numpy"])
@pytest.mark.parametrize("m", [16, 500])
def test_gth(compete, m, who):
    P = random(m, m) / random(m, m).sum(1, keepdims=True)
    compete(
        f"GTH, m={m}",
        {"skipfree": lambda: stationary_vector(P), "numpy": lambda: baselines.gth(P)},
        who,
    )


@pytest.mark.parametrize("who", ["dgemm", "btbT product", "M-matrix LU", "cyclic reduction"])
def test_share_of_dgemm(benchmark, who):
    """The operations counted are those that the textbook algorithm needs."""
    m, terms, size = 800, 8, 400
    A, B = np.eye(m) - random(m, m) / m, np.asfortranarray(random(m, m))
    T = BlockToeplitz(random(terms, size, size))
    blocks = dense_blocks(m)

    def reduce():
        return sf.QBD(**blocks).solve("cyclic_reduction").diagnostics.iterations

    run, flops = {
        "dgemm": (lambda: scipy.linalg.blas.dgemm(1, B, B), lambda _: 2 * m**3),
        "btbT product": (lambda: T.multiply(T, "direct"), lambda _: terms * (terms + 1) * size**3),
        "M-matrix LU": (lambda: MMatrixLU(A).solve(A), lambda _: 8 / 3 * m**3),
        "cyclic reduction": (reduce, lambda steps: (38 / 3 * steps + 26 / 3) * m**3),
    }[who]
    benchmark.group = "share of dgemm"
    benchmark.extra_info["flops"] = flops(benchmark(run))
