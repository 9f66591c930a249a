"""The three applications of the generic discrete-time queue in Kavak's thesis.

Usage: python slotted_applications.py [PLOT_FILE]
"""

import sys

import numpy as np
import skipfree as sf
from matplotlib import pyplot as plt
from scipy import stats


def on_off(rate, burst, peak=1):
    """Sends `peak` cells a slot while on, for `burst` slots on average."""
    stops = 1 / burst
    starts = stops * rate / (peak - rate)
    terms = np.zeros((peak + 1, 2, 2))
    terms[0, 0], terms[peak, 1] = [1 - starts, starts], [stops, 1 - stops]
    return sf.DBMAP(terms)


def priority_multiplexer(ax):
    """How much buffer does low-priority traffic need, behind bursts of high priority?"""
    cells = np.arange(0, 801, 10)
    for burst in 2, 5, 10:
        queue = sf.SlottedQueue.priority_multiplexer(
            high=on_off(0.4, burst, peak=2), low=stats.poisson(0.4), buffer=20
        )
        length = queue.length()
        print(f"multiplexer, bursts of {burst}: more than {length.isf(1e-9):.0f} cells once in 1e9")
        ax.semilogy(cells, length.sf(cells), label=f"bursts of {burst} slots")
    ax.set(title="Priority multiplexer", xlabel="low-priority cells", ylabel="P(more)")
    ax.set_ylim(1e-20, 1)


def capacity_allocation(ax):
    """How much data is lost in the slots that real-time traffic leaves of a frame of 10?"""
    capacities = np.arange(10, 211, 20)
    for rate in 5, 6, 6.5:
        traffic = {"real_time": on_off(3, 4, peak=6), "data": stats.poisson(rate), "slots": 10}
        losses = [
            sf.SlottedQueue.capacity_allocation(**traffic, capacity=capacity).loss_probability()
            for capacity in capacities
        ]
        print(f"allocation, {rate} cells a frame: a buffer of 210 loses {losses[-1]:.4e}")
        ax.semilogy(capacities, losses, label=f"{rate} cells a frame")
    ax.set(title="Dynamic capacity allocation", xlabel="buffer", ylabel="loss probability")


def reservation_tdma(ax):
    """How long do data packets wait for the slots that voice leaves of a frame of 12?"""
    rates = np.linspace(0.005, 0.06, 12)
    for terminals in 8, 12, 16:
        voice = {"terminals": terminals, "slots": 12, "talk_starts": 0.002, "talk_ends": 0.003}
        delays = [
            sf.SlottedQueue.reservation_tdma(
                **voice, message_rate=rate, message_length=6
            ).mean_delay()
            for rate in rates
        ]
        print(f"TDMA, {terminals} terminals: a mean delay of {delays[-1]:.2f} slots")
        ax.plot(6 * rates, delays, label=f"{terminals} voice terminals")
    ax.set(title="Reservation TDMA", xlabel="packets a slot", ylabel="mean delay (slots)")


figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
applications = priority_multiplexer, capacity_allocation, reservation_tdma
for application, ax in zip(applications, axes, strict=True):
    application(ax)
    ax.legend()
path = sys.argv[1] if len(sys.argv) > 1 else "slotted_applications.png"
figure.savefig(path, dpi=90)
print(f"Wrote {path}")
