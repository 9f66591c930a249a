import baselines
import numpy as np
import pytest
import skipfree as sf
from models import SLOTTED, VIDEO


@pytest.mark.parametrize("who", ["auto", "direct", "scipy"])
def test_distant_time(compete, who):
    ours = {
        m: lambda m=m: SLOTTED.transient(50000, method=m).pmf(np.arange(801))
        for m in ("auto", "direct")
    }
    contenders = ours | {"scipy": lambda: baselines.stepping(SLOTTED, 50000, 800, 1)[0]}
    compete("length at t=50000, m=6", contenders, who)


@pytest.mark.parametrize("who", ["auto", "scipy"])
def test_every_start(compete, who):
    def ours():
        table, k = SLOTTED.transient_from_all(500, max_level=50), np.arange(181)
        return [table[r, j].pmf(k) for r in range(51) for j in range(6 if r else 2)]

    contenders = {"auto": ours, "scipy": lambda: baselines.stepping(SLOTTED, 500, 180, 302)}
    compete("302 starts at t=500, m=6", contenders, who)


@pytest.mark.parametrize("who", ["auto", "reset", "scipy"])
def test_nth_arrival(compete, who):
    chain, service = VIDEO.chain, VIDEO.service
    restart = np.outer(1 - service.T.sum(1), service.alpha)
    boundary = sf.Boundary(down=np.zeros((40, 4)), local=np.zeros((4, 4)), up=chain.boundary.up)
    marks = {"down": 0 * chain.down, "local": np.kron(VIDEO.arrivals.D1, restart), "up": chain.up}
    ours = {
        m: lambda m=m: VIDEO.length(arrival=500, method=m).pmf(np.arange(251))
        for m in ("auto", "reset")
    }
    contenders = ours | {
        "scipy": lambda: baselines.nth_epoch(chain, marks | {"boundary": boundary}, 500, 250)
    }
    compete("state at the 500th arrival, m=40", contenders, who)


def test_playout_buffer(benchmark):
    benchmark.group = "1e-9 delay quantile of frames 50, 100, ..., 500, m=40"
    quantiles = benchmark(lambda: VIDEO.sojourn_time(np.arange(50, 501, 50)).isf(1e-9))
    assert (np.diff(quantiles) > 0).all()
