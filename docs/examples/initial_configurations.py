"""How long a D-MAP/PH/1 queue remembers its start.

Figures 1 to 9 of Van Velthoven, Van Houdt and Blondia, Simultaneous Transient Analysis of QBD
Markov Chains for all Initial Configurations using a Level Based Recursion. Their arrival states 1
and 2 are the phases 0 and 1 here. They approximate with 100 reset phases; these curves are exact.

Usage: python initial_configurations.py [PLOT_FILE]
"""

import sys

import numpy as np
import skipfree as sf
from matplotlib import pyplot as plt

arrivals = sf.DMAP([[0.8982, 0.0018], [0.00075, 0.74925]], [[0.0998, 0.0002], [0.00025, 0.24975]])
service = sf.DPH([0.75, 0.125, 0.125], np.diag([0.8, 0.5, 0.25]))
queue = sf.Queue(arrivals, service)

SOME_STARTS, ALL_STARTS = [0, 5, 10, 20, 30, 40], np.arange(51)
tables = {t: queue.chain.transient_from_all(t, max_level=50) for t in (50, 500, 5000)}


def mix(t, present, phase, measure):
    """A measure at time t, averaged over the phase in which the first service starts."""
    if present == 0:
        return measure(tables[t][0, phase])
    return service.alpha @ [measure(tables[t][present, 3 * phase + s]) for s in range(3)]


def lengths(ax, t, phase):
    k = np.arange(61)
    for present in SOME_STARTS:
        ax.plot(k, mix(t, present, phase, lambda law: law.pmf(k)), label=f"{present} present")
    ax.set(xlabel="queue length", ylabel="probability", yscale="log", ylim=(1e-4, 1))
    return f"length at t = {t}, from phase {phase}"


def mean_lengths(ax):
    for colour, t in enumerate(tables):
        for phase, dash in enumerate(["-", "--"]):
            means = [mix(t, present, phase, sf.LevelLaw.mean) for present in ALL_STARTS]
            ax.plot(ALL_STARTS, means, f"C{colour}{dash}", label=f"t = {t}, phase {phase}")
    ax.set(xlabel="customers at time 0", ylabel="mean length")
    return "mean length"


def phase_effect(ax):
    times = np.unique(np.geomspace(1, 30000, 60).round())
    for present in 1, 10, 25, 50:
        slow, fast = (queue.length(times, start=sf.Start(present, j)).mean() for j in (0, 1))
        ax.semilogx(times, fast - slow, label=f"{present} present")
    ax.set(xlabel="t", ylabel="difference in mean length")
    return "phase 1 less phase 0"


def waits(ax, customer):
    slots = np.arange(251)
    for present in SOME_STARTS:
        wait = queue.waiting_time(customer, start=sf.Start(present))
        ax.plot(slots, wait.pmf(slots), label=f"{present} present")
    ax.set(xlabel="waiting time", ylabel="probability", yscale="log", ylim=(1e-5, 1))
    return f"wait of customer {customer}, from phase 0"


def mean_waits(ax):
    customers, starts = [10, 50, 500], ALL_STARTS[::5]
    for phase, dash in enumerate(["-", "--"]):
        means = [queue.waiting_time(customers, start=sf.Start(r, phase)).mean() for r in starts]
        for colour, (n, curve) in enumerate(zip(customers, np.transpose(means), strict=True)):
            ax.plot(starts, curve, f"C{colour}{dash}", label=f"n = {n}, phase {phase}")
    ax.set(xlabel="customers at time 0", ylabel="mean wait")
    return "mean wait of customer n"


for t in 500, 5000:
    print(f"mean length at t = {t}, from empty in phase 0: {tables[t][0, 0].mean():.10f}")

figures = [(lengths, 50, 0), (lengths, 500, 0), (lengths, 5000, 0), (lengths, 50, 1)]
figures += [(mean_lengths,), (phase_effect,), (waits, 10), (waits, 50), (mean_waits,)]
figure, axes = plt.subplots(3, 3, figsize=(14, 11), layout="constrained")
for number, (ax, (draw, *arguments)) in enumerate(zip(axes.flat, figures, strict=True), 1):
    ax.set_title(f"Figure {number}: {draw(ax, *arguments)}")
    ax.legend(fontsize="small")
path = sys.argv[1] if len(sys.argv) > 1 else "initial_configurations.png"
figure.savefig(path, dpi=80)
print(f"Wrote {path}")
