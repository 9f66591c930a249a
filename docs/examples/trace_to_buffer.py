"""From a trace of arrivals to a buffer size, with and without the correlation in the trace.

Usage: python trace_to_buffer.py [PLOT_FILE [TRACE_FILE]]. Without a trace, one is simulated.
"""

import sys

import numpy as np
import skipfree as sf
from matplotlib import pyplot as plt

if len(sys.argv) > 2:
    gaps = sf.read_trace(sys.argv[2])
else:
    gaps = sf.MAP.mmpp([[-20, 20], [10, -10]], rates=[2000, 200]).sample(5000, random_state=1)
service = sf.PH.least_variance(phases=4, mean=0.5 * gaps.mean())
fits = {"independent gaps": sf.fit.ph(gaps, phases=2), "MAP": sf.fit.map(gaps, phases=2)}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
fits["MAP"].plot("autocorrelation", ax=left)
for name, fit in fits.items():
    needed = sf.Queue(fit.model, service).smallest_capacity(loss=1e-6)
    print(f"{name}: AIC {fit.aic:.0f}; {needed} places lose one arrival in a million")
    capacities = np.linspace(1, 1.5 * needed, 30).astype(int)
    losses = [sf.Queue(fit.model, service, capacity=K).loss_probability() for K in capacities]
    right.semilogy(capacities, losses, label=name)
right.set(xlabel="capacity", ylabel="loss probability")
right.legend()
path = sys.argv[1] if len(sys.argv) > 1 else "trace_to_buffer.png"
figure.savefig(path, dpi=90)
print(f"Wrote {path}")
