"""Whole fits against the obvious NumPy: the matrix built once, four broadcast passes a step."""

from itertools import islice

import numpy as np

from benchmarks.functions import g6, h10, peaks, peaks_grid, uniform
from benchmarks.harness import table, timed
from tests.support.oracles import algorithm_1, box, reference_data
from troprat_solver import fit

ROUNDS = 5


def ripple(x):
    return np.sin(x[:, 0] * x[:, 1]) + np.cos(x[:, 2:].sum(axis=1))


def cases():
    """Name, data, W and iterations."""
    random = np.random.default_rng(0)
    yield "6-variable function, degree 3", uniform(g6, 10_000, 6), box([3] * 6), 500
    yield "10-variable function, degree 1", uniform(h10, 10_000, 10), box([1] * 10), 500
    yield "peaks, degree 31", peaks_grid(), box([31, 31]), 365
    for degree, rows, function in [
        ([9, 4, 6, 5], 5003, ripple),
        ([20, 6, 10], 7919, ripple),
        ([22, 16], 30_011, peaks),
    ]:
        data = uniform(function, rows, len(degree), low=-2, high=2)
        yield f"degree {degree}", data, box(degree), 300
    for terms, features, rows, function in [(2111, 5, 5003, ripple), (1001, 2, 12_001, peaks)]:
        data = uniform(function, rows, features, low=-2, high=2)
        W = random.normal(0, 3, (terms, features))
        yield f"real exponents, {features} features", data, W, 300
    yield "sine, degree 15", reference_data("sine.csv"), box([15]), 2000


def measure(name, data, W, iterations):
    """The baseline runs once, in stretches, with a whole fit of ours after each.

    A change in the machine's speed then touches both alike. Ours counts by its median.
    """
    options = {"exponents": W, "max_iter": iterations, "tol": 0}
    baseline, errors = algorithm_1(*data, W, iterations), []
    theirs, ours = 0.0, []
    for _ in range(ROUNDS):
        seconds, steps = timed(list, islice(baseline, iterations // ROUNDS))
        theirs += seconds
        errors += [error for _, _, error in steps]
        seconds, result = timed(fit, *data, **options)
        ours.append(seconds)

    assert fit(*data, threads=1, **options).history == result.history
    difference = np.abs(np.subtract([step.error for step in result.history], errors)).max()
    assert difference < 1e-9
    ratio = theirs / np.median(ours)
    return (
        name,
        f"{len(data[1]):,} × {len(W):,}",
        f"{iterations:,}",
        f"{theirs:.3g} s",
        f"{np.median(ours):.2g} s",
        f"**{ratio:.{int(ratio < 10)}f}×**",
        f"{difference:.0e}",
    )


def main():
    header = ["Case", "Rows × terms", "Iterations", "NumPy", "troprat", "Speed-up"]
    table([*header, "Errors differ by"], (measure(*case) for case in cases()))
