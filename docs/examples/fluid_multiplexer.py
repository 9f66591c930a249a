"""The buffer of a link shared by on/off sources: its tail, and how it recovers from a burst.

Usage: python fluid_multiplexer.py [PLOT_FILE]
"""

import sys

import numpy as np
import skipfree as sf
from matplotlib import pyplot as plt

SOURCES = {"sources": 10, "on": 0.4, "off": 1.0}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for outflow in (3.5, 4.5, 5.5):
    level = sf.FluidQueue.on_off(**SOURCES, outflow=outflow).stationary()
    print(f"outflow {outflow}: the level passes {level.isf(1e-9):.4f} a billionth of the time")
    level.plot("sf", ax=left, label=f"outflow {outflow}")

link = sf.FluidQueue.on_off(**SOURCES, outflow=4.5, capacity=6)
x = np.linspace(0, 6, 120)
for t in (1, 3, 6):
    right.plot(x, link.transient(t, start=(2.0, 10), tol=1e-4).cdf(x), label=f"t = {t}")
right.plot(x, link.stationary().cdf(x), "k--", label="stationary")
right.set(xlabel="level, after all sources were on at level 2", ylabel="cdf")
left.legend()
right.legend()
path = sys.argv[1] if len(sys.argv) > 1 else "fluid_multiplexer.png"
figure.savefig(path, dpi=80)
print(f"Wrote {path}")
