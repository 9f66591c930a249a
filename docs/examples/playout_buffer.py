"""Size a video playout buffer from the 1e-9 quantile of the delay of frames 50 to 500.

A player that waits that long before it starts runs dry on at most one frame in a billion. The model
has the size of Van Houdt and Blondia's, blocks of 40, but its parameters are made up.

Usage: python playout_buffer.py [PLOT_FILE]
"""

import sys
import time

import numpy as np
import skipfree as sf
from matplotlib import pyplot as plt

# Four kinds of scene last 400 slots on average, and each sends frames at its own rate.
scenes = 0.9975 * np.eye(4) + 0.0025 * (1 - np.eye(4)) / 3
sends = np.array([[0.04], [0.08], [0.11], [0.15]])
frames = sf.DMAP((1 - sends) * scenes, sends * scenes)
# A frame is sent in up to ten parts, each of which may have to be repeated.
transmission = sf.DPH(np.eye(10)[0], 0.25 * np.eye(10) + 0.675 * np.eye(10, k=1))
queue = sf.Queue(frames, transmission)

numbers = np.arange(50, 501, 50)
began = time.perf_counter()
delays = queue.sojourn_time(customer=numbers)
buffer = delays.isf(1e-9)
seconds = time.perf_counter() - began
endless = queue.sojourn_time().isf(1e-9)

print(f"load {queue.load:.3f}\nframe  mean delay  1e-9 quantile (slots)")
for number, mean, quantile in zip(numbers, delays.mean(), buffer, strict=True):
    print(f"{number:5d}  {mean:10.1f}  {quantile:13.0f}")
print(f"An endless video would need {endless:.0f} slots. The table took {seconds * 1e3:.0f} ms.")

figure, (tails, sizes) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for i in 0, 2, 5, 9:
    delays[i].plot("sf", ax=tails, label=f"frame {numbers[i]}")
tails.set(xlabel="delay (slots)", ylabel="probability of a longer delay", ylim=(1e-9, 1))
tails.legend()
sizes.plot(numbers, buffer, "o-", label="up to this frame")
sizes.axhline(endless, color="gray", linestyle="--", label="stationary")
sizes.set(xlabel="frame", ylabel="1e-9 quantile of the delay (slots)", ylim=(0, None))
sizes.legend(loc="lower right")
path = sys.argv[1] if len(sys.argv) > 1 else "playout_buffer.png"
figure.savefig(path, dpi=90)
print(f"Wrote {path}")
