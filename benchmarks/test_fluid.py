"""The stationary law of a first-order fluid queue, as far as its atom at zero."""

import numpy as np
import pytest
import skipfree as sf
from models import fluid_model, peer


@pytest.mark.parametrize("who", ["skipfree", "butools"])
@pytest.mark.parametrize("m", [10, 50, 500])
def test_stationary_law(compete, m, who):
    generator, rates = fluid_model(m)
    contenders = {"skipfree": lambda: sf.FluidQueue(generator, rates).stationary().atom(0)}
    if who == "butools":
        solve = peer("butools.mam").GeneralFluidSolve
        contenders[who] = lambda: solve(np.matrix(generator), np.matrix(np.diag(rates)))[0].sum()
    compete(f"fluid queue, m={m}", contenders, who)
