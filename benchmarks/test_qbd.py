"""R of a QBD. Our time includes building and checking the model."""

import baselines
import numpy as np
import pytest
import skipfree as sf
from models import dense_blocks, kronecker_blocks, peer

CASES = [("dense", m) for m in (4, 8, 16, 32, 64, 128, 256, 512, 800)]
CASES += [("Kronecker", m) for m in (4, 16, 64, 256, 784)]


@pytest.mark.parametrize("who", ["skipfree", "numpy", "butools"])
@pytest.mark.parametrize(("kind", "m"), CASES)
def test_rate_matrix(compete, kind, m, who):
    blocks = (dense_blocks if kind == "dense" else kronecker_blocks)(m)
    contenders = {
        "skipfree": lambda: sf.QBD(**blocks).R(),
        "numpy": lambda: baselines.cyclic_reduction_R(**blocks),
    }
    if who == "butools":
        solve = peer("butools.mam").QBDFundamentalMatrices
        contenders[who] = lambda: solve(*map(np.matrix, blocks.values()), "R")
    compete(f"R of a {kind} QBD, m={m}", contenders, who)


@pytest.mark.parametrize("who", ["skipfree", "numpy"])
@pytest.mark.parametrize("m", [4, 12])
def test_batch(compete, m, who):
    chains = [dense_blocks(m, load, i) for i, load in enumerate(np.linspace(0.1, 0.99, 2000))]
    stacks = {name: np.array([chain[name] for chain in chains]) for name in chains[0]}
    contenders = {
        "skipfree": lambda: sf.QBDBatch(**stacks).R(),
        "numpy": lambda: [baselines.cyclic_reduction_R(**chain) for chain in chains],
    }
    compete(f"R of 2000 QBDs, m={m}", contenders, who)
