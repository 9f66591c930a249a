"""The relative error of R beside the peers, against 120 digits. The times are incidental."""

import baselines
import numpy as np
import pytest
import skipfree as sf
from brute_force import precise_G_and_R
from models import dense_blocks, peer


def rare_phase(rarity=1e-15):
    """Phase 2 is seldom entered, and overloads the queue while it lasts."""
    switches = np.array([[0, 0.1, rarity], [0.2, 0, rarity], [0.01, 0.01, 0]])
    down, up = 0.3 * np.eye(3), np.diag([0.05, 0.1, 0.5])
    return {"down": down, "local": switches + np.diag(1 - (down + switches + up).sum(1)), "up": up}


CASES = {
    "a dense chain at load 0.9": lambda: dense_blocks(4),
    "a dense chain at load 1 - 1e-6": lambda: dense_blocks(4, 1 - 1e-6),
    "a rare phase": rare_phase,
}


@pytest.mark.parametrize("who", ["skipfree", "numpy", "butools", "smcsolver"])
@pytest.mark.parametrize("case", CASES)
def test_relative_error(benchmark, report, case, who):
    blocks = CASES[case]()
    solve = {
        "skipfree": lambda: sf.QBD(**blocks).R(),
        "numpy": lambda: baselines.cyclic_reduction_R(**blocks),
        "butools": lambda: peer("butools.mam").QBDFundamentalMatrices(
            *map(np.matrix, blocks.values()), "R"
        ),
        "smcsolver": lambda: peer("smc").qbd_cr(*blocks.values())["R"],
    }[who]
    error = abs(np.asarray(solve()) / precise_G_and_R(sf.QBD(**blocks))[1] - 1).max()
    benchmark.group = f"R for {case}"
    benchmark(solve)
    report(f"worst entry errs by {error:.0e}")
    assert who != "skipfree" or error < 1e-14
