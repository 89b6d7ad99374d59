import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from tests.support.oracles import algorithm_1, box
from troprat_solver import fit
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply

RANDOM = np.random.default_rng(0)
SHAPES = {
    "one pair": (1, box([0])),
    "small": (37, box([2, 3])),
    "one feature": (2503, box([60])),
    "box": (701, box([6, 2, 9])),
    "more rows than a chunk": (4501, box([3, 2, 2, 3])),
    "more terms than a chunk": (130, box([1] * 12)),
    "simplex": (900, box([7, 7, 7, 7])[box([7, 7, 7, 7]).sum(axis=1) <= 14]),
    "real exponents": (1201, RANDOM.normal(size=(333, 4))),
    "repeated exponents": (900, np.repeat(box([4, 4, 4]), 2, axis=0)),
}


@numba.njit
def uses_lists(product):
    return product.listed


def wandering(random, size):
    """Inputs that drift, cycle, stand still, jump, and gain and lose absent entries."""
    x = random.normal(size=size)
    for step in [1, 0.1, *[1e-3] * 12, 0, 0, 3, *[1e-5] * 5, 0.03, 0.03]:
        x = x + step * random.normal(size=size) + random.normal()
        yield x
    cycle = x + 0.01 * random.normal(size=(3, size))
    for turn in range(9):
        yield cycle[turn % 3]
    for turn in range(25):  # One entry creeps up from far below until it wins everywhere.
        yield x + (np.arange(size) == x.argmin()) * 0.02 * turn**2
    holes = np.where((random.random(size) < 0.5) & (np.arange(size) > 0), -np.inf, x)
    yield from (holes, holes + 1e-3, holes, x, x + 1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("threads", [1, 3])
def test_products_equal_numpy_however_the_input_moves(shape, threads):
    random = np.random.default_rng(1)
    rows, W = SHAPES[shape]
    z = random.uniform(-1, 1, (rows, W.shape[1]))
    A, design = z @ W.T, Design(z, W.astype(float), threads)
    for product, matrix, inputs, outputs in [
        (design.over_terms(), A, design.terms, design.rows),
        (design.over_rows(), A.T, design.rows, design.terms),
    ]:
        out, ways = np.empty(len(outputs)), set()
        for x in wandering(random, matrix.shape[1]):
            apply(product, x[inputs], out)
            np.testing.assert_allclose(out, (matrix + x).max(axis=1)[outputs], rtol=0, atol=1e-12)
            ways.add(uses_lists(product))
        if min(A.shape) > 200:
            assert ways == {True, False}


@pytest.mark.parametrize("shape", ["box", "real exponents", "one feature"])
def test_large_fits_follow_numpy_and_ignore_the_thread_count(shape):
    rows, W = SHAPES[shape]
    x = np.random.default_rng(2).uniform(-1, 1, (rows, W.shape[1]))
    y = np.sin(3 * x.sum(axis=1))
    one, many = (fit(x, y, exponents=W, max_iter=80, tol=0, threads=n) for n in (1, 8))
    expected = list(algorithm_1(x, y, W, 80))

    assert one.history == many.history
    assert [step.error for step in one.history] == pytest.approx(
        [e[2] for e in expected], abs=1e-11
    )
    np.testing.assert_allclose([many.model.p, many.model.q], expected[-1][:2], atol=1e-10)


def test_ties_everywhere():
    x = np.repeat(box([4, 4, 0]), 40, axis=0).astype(float)
    y, W = np.abs(x[:, 0] - x[:, 1]), box([5, 5, 5])
    errors = [step.error for step in fit(x, y, exponents=W, max_iter=30, tol=0).history]
    assert errors == pytest.approx([e[2] for e in algorithm_1(x, y, W, 30)], abs=1e-11)


def test_fits_can_run_in_several_threads_at_once():
    x = np.random.default_rng(3).random((2000, 2))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: fit(x, x.prod(axis=1), degree=9, max_iter=50), range(4)))
    assert all(result.history == results[0].history for result in results)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_can_fit_and_kernels_come_from_the_disk_cache():
    x = np.random.default_rng(3).random((2000, 2))
    fit(x, x[:, 0], degree=9, max_iter=2)
    script = """
import os, numpy as np, troprat_solver
from troprat_solver.kernels.regression import regress
x = np.random.default_rng(3).random((2000, 2))
run = lambda: troprat_solver.fit(x, x.prod(axis=1), degree=9, max_iter=5).history
first = run()
assert regress.stats.cache_hits and not regress.stats.cache_misses
if os.fork() == 0:
    os._exit(run() != first)
assert os.wait()[1] == 0
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
