"""Queues, beside those of BuTools. Both sides start from matrices, and check them."""

import numpy as np
import pytest
import skipfree as sf
from models import peer, process


@pytest.mark.parametrize("who", ["skipfree", "butools"])
@pytest.mark.parametrize("phases", [2, 4, 8])
def test_map_map_1_moments(compete, phases, who):
    rng = np.random.default_rng(phases)
    arrivals, service = process(rng, phases, 0.8), process(rng, phases, 1)
    matrices = [np.matrix(block) for block in (*arrivals, *service)]

    def ours():
        queue = sf.Queue(sf.MAP(*arrivals), sf.MAP(*service))
        return [
            [law.moment(k) for k in (1, 2, 3)] for law in (queue.length(), queue.sojourn_time())
        ]

    contenders = {"skipfree": ours}
    if who == "butools":
        solve = peer("butools.queues").MAPMAP1
        contenders[who] = lambda: solve(*matrices, "ncMoms", 3, "stMoms", 3)
    compete(f"MAP/MAP/1, three moments, {phases**2} phases", contenders, who, atol=1e-7)


@pytest.mark.parametrize("who", ["skipfree", "butools"])
@pytest.mark.parametrize("discipline", ["fcfs", "nonpreemptive"])
def test_three_classes(compete, discipline, who):
    rng = np.random.default_rng(1)
    D, laws = process(rng, 3, 0.7, 3), [sf.PH.erlang(k, k) for k in (2, 3, 4)]

    def ours():
        queue = sf.MulticlassQueue(sf.MMAP(D[0], D[1:]), laws, discipline)
        return [[queue.sojourn_time(k).moment(n) for n in (1, 2, 3)] for k in range(3)]

    contenders = {"skipfree": ours}
    if who == "butools":  # its last class goes first
        names = {"fcfs": "FCFS", "nonpreemptive": "NPPR"}
        solve = getattr(peer("butools.queues"), "MMAPPH1" + names[discipline])
        parts = [D[0], *D[:0:-1]], [law.alpha for law in laws[::-1]], [law.T for law in laws[::-1]]
        arguments = [list(map(np.matrix, part)) for part in parts]
        contenders[who] = lambda: solve(*arguments, "stMoms", 3)[::-1]
    compete(f"three classes, {discipline}", contenders, who, atol=1e-6)
