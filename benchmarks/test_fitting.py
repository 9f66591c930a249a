"""Fits, and the evaluation of a phase-type law.

SKIPFREE_TRACE names a file of gaps, such as the first 1000 of Bellcore's BC-pAug89 trace.
By default the trace is simulated.
"""

import os

import numpy as np
import pytest
import skipfree as sf
from models import peer
from scipy.linalg import expm


def trace():
    if "SKIPFREE_TRACE" in os.environ:
        return sf.read_trace(os.environ["SKIPFREE_TRACE"])
    return sf.MAP.from_moments([1, 5, 60], decay=0.9).sample(1000, 1)


@pytest.mark.parametrize("who", ["erlang", "general", "butools"])
def test_map_of_five_phases(benchmark, report, who):
    gaps = trace()
    benchmark.group = "MAP fit, 5 phases"
    if who == "butools":
        fit = peer("butools.fitting").MAPFromTrace
        found = benchmark.pedantic(lambda: fit(gaps, 5)[-1] * len(gaps), rounds=1)
    else:
        found = benchmark(lambda: sf.fit.map(gaps, 5, structure=who).log_likelihood)
    report(f"log-likelihood {found:.2f}")
    assert found > sf.fit.map(gaps, 1).log_likelihood


@pytest.mark.parametrize("size", [10**6])
def test_hyper_erlang_of_ten_phases(compete, size):
    samples = np.random.default_rng(1).lognormal(size=size)
    contenders = {
        "skipfree": lambda: sf.fit.ph(samples, 10, structure="hyper_erlang").log_likelihood
    }
    compete(f"hyper-Erlang fit, 10 phases, {size} samples", contenders, "skipfree")


@pytest.mark.parametrize("who", ["skipfree", "scipy"])
def test_cdf_at_many_points(benchmark, who):
    rng = np.random.default_rng(2)
    alpha, moves = rng.dirichlet(np.ones(20)), rng.random((20, 21))
    T = moves[:, :20] - np.diag(moves.sum(1))
    x = rng.exponential(sf.PH(alpha, T).mean(), 10**5)
    contenders = {
        "skipfree": lambda: sf.PH(alpha, T).cdf(x),
        "scipy": lambda: [1 - alpha @ expm(T * point).sum(1) for point in x],
    }
    benchmark.group = "cdf at 100000 points, 20 phases"
    found = benchmark.pedantic(contenders[who], rounds=1 if who == "scipy" else 10)
    np.testing.assert_allclose(found, contenders["skipfree"](), atol=1e-12)
