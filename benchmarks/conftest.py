"""Times each contender with pytest-benchmark, and reports the memory it adds at its peak."""

import ctypes
import re
import time
from pathlib import Path

import numpy as np
import pytest


def _status_megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def _run_measuring_memory(function):
    """The growth of the resident set, native allocations included. That needs Linux and glibc."""
    try:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    except (OSError, AttributeError, TypeError):
        return function(), None
    before = _status_megabytes("VmRSS")
    result = function()
    return result, _status_megabytes("VmHWM") - before


@pytest.fixture
def report(benchmark):
    """Adds a remark to this case in the report."""
    return lambda text: benchmark.extra_info.update(note=text)


@pytest.fixture
def compete(benchmark):
    """Benchmarks one of `contenders` in `group`, after checking it against the first of them."""

    def run(group, contenders, name, atol=1e-9):
        result, peak = _run_measuring_memory(contenders[name])
        np.testing.assert_allclose(result, next(iter(contenders.values()))(), rtol=0, atol=atol)
        benchmark.group = group
        benchmark.extra_info["peak_megabytes"] = peak
        time.sleep(0.15)  # the last contender's BLAS threads are still spinning
        benchmark(contenders[name])

    return run
