"""Parameter studies, on threads, on processes and on Dask."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import skipfree as sf
from threadpoolctl import threadpool_info, threadpool_limits

GRID = {"load": [0.5, 2.0, 0.9], "stages": [1, 2]}


def length(load, stages):
    return sf.Queue(sf.MAP.poisson(load), sf.PH.erlang(stages, stages)).length()


def check(executor=None):
    with pytest.warns(RuntimeWarning, match=r"2 of 6 .* load=2\.0, stages=1: UnstableError"):
        found = sf.sweep(length, GRID, executor)
    assert [law and law.mean() for law in found] == pytest.approx([1, 0.875, None, None, 9, 6.975])
    assert [point["stages"] for point, _ in found.failures] == [1, 2]
    assert isinstance(found.failures[0][1], sf.UnstableError)


def test_threads():
    check()


def test_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check(pool)
        assert pool.submit(abs, -1).result() == 1


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_a_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with (
        LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        check(client.get_executor())


def test_order_records_and_the_bar(capsys):
    def slow_first(x, y=0):
        time.sleep(0.05 * (x == 0))
        return {"x": -x, "twice": 2 * x + y}

    found = sf.sweep(slow_first, [{"x": 0}, {"x": 1, "y": 5}], threads=2, progress=True)
    assert found.records()[1] == {"x": 1, "y": 5, "result_x": -1, "twice": 7}
    assert found.to_frame()["twice"].tolist() == [0, 7]
    assert "2/2" in capsys.readouterr().err


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_threads_are_under_control():
    def where(_):
        return threading.get_ident(), blas_threads()

    with threadpool_limits(2, "blas"):
        found = sf.sweep(where, {"_": range(8)}, threads=1)
        assert blas_threads() == {2}
    assert len({ident for ident, _ in found}) == 1
    assert all(threads == {1} for _, threads in found)


def threaded_work():
    down, local, up = np.random.default_rng(0).random((3, 130, 130)) * [[[2]], [[1]], [[1]]]
    local -= np.diag((down + local + up).sum(1))
    solve = sf.QBD(down=down, local=local, up=up).R
    return solve().sum() + sf.sweep(lambda x: x, {"x": [1]})[0]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_survive_a_fork():
    before = threaded_work()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(threaded_work).result(timeout=60) == before


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        ({"x": 1}, "not a list"),
        ([1], "not a dictionary"),
        ({n: range(99) for n in "abcde"}, "limit"),
    ],
)
def test_bad_grids(grid, reason):
    with pytest.raises(ValueError, match=reason):
        sf.sweep(dict, grid)
