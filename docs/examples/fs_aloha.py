"""The throughput of FIFO-by-Sets ALOHA frame by frame, below and above its stable maximum.

From Van Houdt and Blondia, QBDs with Marked Time Epochs. New requests contend in S slots a frame.
Those that collide form a set, which queues for the other N slots and retries there until it is
empty. While no set waits, new requests use all the slots. The level is the number of sets, and the
phase is the number of requests left in the first one.

Usage: python fs_aloha.py [PLOT_FILE]
"""

import sys

import numpy as np
import skipfree as sf
from matplotlib import pyplot as plt
from scipy.optimize import brentq
from scipy.stats import poisson

S = N = 5
SIZES = np.arange(2, 46)  # of a set; at 8 requests a frame, larger ones are rarer than 1e-19


def collisions(slots):
    """Entry (n, k): the probability that k of n requests collide when each picks a slot."""
    law = np.zeros((SIZES[-1] + 1, SIZES[-1] + 1))
    shape = np.zeros((slots + 1, slots + 1))  # by slots with one request, and with several
    shape[0, 0] = 1
    single, crowded = np.indices(shape.shape)
    for n in range(len(law)):
        np.add.at(law[n], np.maximum(n - single, 0), shape)
        to_empty, to_single = shape * (slots - single - crowded) / slots, shape * single / slots
        shape = shape * crowded / slots
        shape[1:] += to_empty[:-1]
        shape[:-1, 1:] += to_single[1:, :-1]
    return law


def new_set(rate, slots):
    """The probability that the requests of a frame form a set of each size."""
    return (poisson.pmf(np.arange(SIZES[-1] + 1), rate) @ collisions(slots))[SIZES]


def channel(rate):
    retry = collisions(N)[SIZES]
    shrinks, empties = retry[:, SIZES], retry[:, :1]
    forms, forms_when_idle = new_set(rate, S), new_set(rate, S + N)
    grows = forms.sum()
    next_set = empties * forms / grows
    return sf.QBD(
        down=(1 - grows) * next_set,
        local=(1 - grows) * shrinks + grows * next_set,
        up=grows * shrinks,
        boundary=sf.Boundary(
            down=(1 - grows) * empties, local=1 - forms_when_idle.sum(), up=forms_when_idle
        ),
    )


def throughput(rate, frames):
    """Successes per slot. All backlogs count alike, so a ceiling of 1 keeps overload cheap."""
    states = channel(rate).transient(frames, ceiling=1)
    when_idle = rate * np.exp(-rate / (S + N))
    when_busy = rate * np.exp(-rate / S) + SIZES * (1 - 1 / N) ** (SIZES - 1)
    return (states.pmf(0) * when_idle + states.level(1) @ when_busy) / (S + N)


maximum = brentq(lambda rate: channel(rate).drift, 3, 4, xtol=1e-10) / (S + N)
print(f"maximum stable throughput: {maximum:.6f}")

frames = np.unique(np.geomspace(1, 10**5, 80).round())
figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
for rate in 3, 3.4, 3.7, 5, 8:
    curve = throughput(rate, frames)
    print(f"input {rate / (S + N):.2f}: throughput {curve[-1]:.9f} in frame 100000")
    ax.semilogx(frames, curve, label=f"input {rate / (S + N):.2f}")
ax.axhline(maximum, color="gray", linestyle="--", label="maximum stable")
ax.set(xlabel="frame", ylabel="throughput (requests per slot)")
figure.legend(loc="outside right upper")
path = sys.argv[1] if len(sys.argv) > 1 else "fs_aloha.png"
figure.savefig(path, dpi=90)
print(f"Wrote {path}")
