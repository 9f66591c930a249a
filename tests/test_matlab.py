"""Matrices as `scipy.io.loadmat` gives them."""

import io

import numpy as np
import pytest
import scipy.sparse
import skipfree as sf
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

DOWN, LOCAL, *UP = np.random.default_rng(9).random((4, 2, 2)) * [[[9]], [[1]], [[1]], [[1]]]
LOCAL -= np.diag((DOWN + LOCAL + sum(UP)).sum(1))


def loaded(value):
    file = io.BytesIO()
    savemat(file, {"value": value})
    return loadmat(file)["value"]


def cell(blocks, shape=(1, -1)):
    cells = np.empty(len(blocks), object)
    for k, block in enumerate(blocks):
        cells[k] = block
    return loaded(cells.reshape(shape))


LISTS = {
    "cell row": cell,
    "cell column": lambda blocks: cell(blocks, (-1, 1)),
    "sparse cells": lambda blocks: cell(list(map(scipy.sparse.csc_matrix, blocks))),
    "side by side": lambda blocks: loaded(np.hstack(blocks)),
}


@pytest.mark.parametrize("form", LISTS.values(), ids=LISTS)
def test_lists_of_blocks(form):
    def measures(listed, matrix):
        down, local = matrix(DOWN), matrix(LOCAL)
        boundary = sf.Boundary(down=down, local=matrix(LOCAL + DOWN), up=listed(UP))
        slots = np.array([DOWN, *UP]) / (DOWN + sum(UP)).sum(1)[:, None]
        return [
            sf.MG1Type(down=down, local=local, up=listed(UP), boundary=boundary)
            .stationary()
            .mean(),
            sf.GM1Type(down=listed(UP), local=local, up=down).R().sum(),
            sf.BandedQBD(down=listed([DOWN / 2] * 2), local=local, up=listed(UP)).drift,
            sf.BMAP(listed([LOCAL + DOWN, *UP])).rate,
            sf.DBMAP(listed(slots)).rate,
            sf.MMAP(matrix(LOCAL + DOWN), listed(UP)).class_rates[1],
        ]

    assert_allclose(measures(form, loaded), measures(list, np.array), rtol=1e-13)


@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
def test_vectors_and_numbers(shape):
    def measures(vector, number):
        service = sf.PH(vector([0.25, 0.75]), number([[-3, 1], [0, -2]]))
        arrivals = sf.MAP.mmpp(number([[-1, 1], [2, -2]]), vector([1, 4]))
        queue = sf.Queue(arrivals, service, servers=number(2), capacity=number(9.0))
        fluid = sf.FluidQueue(
            number([[-1, 1], [2, -2]]), vector([-1, 1]), vector([0, 1]), number(3)
        )
        chain = sf.QBD(down=number(0.5), local=number(0.25), up=number(0.25))
        slotted = sf.SlottedQueue(arrivals=vector([0.7, 0.2, 0.1]), service=vector([0.1, 0.9]))
        return [
            queue.loss_probability(),
            queue.length(at=number(2.5)).mean(),
            queue.waiting_time(customer=number(4)).mean(),
            fluid.transient(number(1), (number(1), vector([0.5, 0.5]))).mean(),
            *chain.transient(vector([1, 5]), start=(number(2), number(0))).mean(),
            slotted.length().mean(),
        ]

    found = measures(lambda value: loaded(np.reshape(value, shape)), loaded)
    assert found == pytest.approx(measures(list, lambda value: value), rel=1e-13)


def test_slices_of_a_cell_array_and_grids():
    A = cell([DOWN, LOCAL, *UP])
    chain = sf.MG1Type(down=A[:, 0], local=A[:, 1], up=A[:, 2:])
    assert chain.drift == sf.MG1Type(down=DOWN, local=LOCAL, up=UP).drift
    assert list(sf.sweep(lambda x: 2 * x, {"x": loaded([1, 2])})) == [2, 4]


def test_a_constant_batch_is_not_a_distribution():
    queue = sf.SlottedQueue(arrivals=[0.5, 0, 0.5], service=loaded(2))
    assert queue.load == 0.5
