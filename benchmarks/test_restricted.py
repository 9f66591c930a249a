"""Tables I to III of Perez and Van Houdt, and the other structured chains."""

import baselines
import numpy as np
import pytest
import skipfree as sf
from models import batch_blocks

LOADS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]


def hyperexponential(mean, scv):
    """With balanced means."""
    p = 0.5 + 0.5 * np.sqrt((scv - 1) / (scv + 1)) * np.array([1, -1])
    return sf.PH(p, np.diag(-2 * p / mean))


def correlated_arrivals(rate, decay):
    gaps = hyperexponential(1 / rate, 5)
    return sf.MAP(gaps.T, -gaps.T @ ((1 - decay) * gaps.alpha + decay * np.eye(2)))


def priority_queue(load, decay, buffer=49):
    arrivals, service = correlated_arrivals(load / 2, decay), hyperexponential(1, 2)
    return sf.PriorityQueue([arrivals, arrivals], [service, service], buffer)


def overflow_queue(load):
    arrivals, first = correlated_arrivals(5, 0), hyperexponential(1, 2)
    rate = 5 * sf.OverflowQueue(arrivals, [first, first], 100).blocking_probability()
    return sf.OverflowQueue(arrivals, [first, hyperexponential(load / rate, 2)], 100)


TABLES = {
    "I": lambda load: priority_queue(load, 0),
    "II": lambda load: priority_queue(load, 0.9),
    "III": overflow_queue,
}


def uniformized(chain):
    rate = -chain.local.diagonal().min()
    down, local, up = (block.toarray() / rate for block in (chain.down, chain.local, chain.up))
    return {"down": down, "local": local + np.eye(len(local)), "up": up}


@pytest.mark.papers
@pytest.mark.parametrize("method", ["auto", "censoring", "cyclic_reduction"])
@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("table", TABLES)
def test_table(benchmark, report, table, load, method):
    down, local, up = uniformized(TABLES[table](load).chain).values()
    benchmark.group = f"table {table}, load {load}"
    found = benchmark.pedantic(
        lambda: sf.QBD(down=down, local=local, up=up).solve(method),
        rounds=1 if "cyclic" in method else 3,
    )
    G, R = found.G, found.R
    gap = up + R @ (local + R @ down) - R if table == "III" else down + (local + up @ G) @ G - G
    residual = abs(gap).sum(1).max()
    report(f"residual {residual:.1e}, {found.diagnostics.iterations} steps or blocks")
    assert residual < 1e-14


@pytest.mark.parametrize("who", ["auto", "censoring", "numpy"])
@pytest.mark.parametrize("table", ["II", "III"])
def test_restricted_transitions(compete, table, who):
    blocks = uniformized(TABLES[table](0.9).chain)
    ours = {name: lambda name=name: sf.QBD(**blocks).R(name) for name in ("auto", "censoring")}
    contenders = ours | {"numpy": lambda: baselines.cyclic_reduction_R(**blocks)}
    name = {"II": "priority", "III": "overflow"}[table]
    compete(f"R of the {name} queue, m={len(blocks['local'])}", contenders, who)


@pytest.mark.parametrize("who", ["skipfree"])
def test_priority_queue_with_32016_phases(compete, who):
    contenders = {"skipfree": lambda: priority_queue(0.9, 0.9, buffer=2000).length(1).mean()}
    compete("stationary law, m=32016", contenders, who)


@pytest.mark.parametrize("who", ["auto", "cyclic_reduction", "newton", "numpy"])
@pytest.mark.parametrize(("m", "jumps", "load"), [(10, 50, 0.8), (40, 100, 0.8), (8, 4000, 0.9999)])
def test_mg1_type(compete, m, jumps, load, who):
    down, local, *up = blocks = batch_blocks(m, jumps, load)
    ours = {
        name: lambda name=name: sf.MG1Type(down=down, local=local, up=up).G(name)
        for name in ("auto", "cyclic_reduction", "newton")
    }
    contenders = ours | {"numpy": lambda: baselines.functional_iteration_G(blocks)}
    compete(f"G of M/G/1 type, m={m}, {jumps} blocks, load {load}", contenders, who)
