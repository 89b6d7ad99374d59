"""What a search costs as the rows grow, what its model costs to evaluate, and the time limit."""

import multiprocessing
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.functions import g6, uniform
from benchmarks.harness import table, timed
from benchmarks.peers import process
from benchmarks.scaling import peak_megabytes
from troprat_solver import approximate, fit, warm_up

# Rows, options and the limit in seconds.
LIMITED = [
    (100_000, {"degree": 6}, 2),
    (100_000, {"degree": 6, "scale": "auto"}, 5),
    (100_000, {"degree": 6, "method": "polynomial"}, 2),
    (1_000_000, {"degree": 3}, 2),
    (1_000_000, {"max_error": 0.01}, 5),
    (1_000_000, {}, 5),
    (10_000, {}, 1),
]


def grown(rows):
    warm_up()
    idle = peak_megabytes()
    seconds, result = timed(fit, *uniform(g6, rows, 6))
    peak, (x, y) = peak_megabytes(), uniform(g6, 10_000, 6, seed=1)
    error = np.abs(result.model.predict(x) - y).max()
    return (
        f"{rows:,}",
        f"{seconds:.3g} s",
        f"{peak:.0f} MB",
        f"{peak - idle:.0f} MB",
        f"{error:.2g}",
    )


def predictions():
    (x, y), (unseen, _) = uniform(g6, 10_000, 6), uniform(g6, 10_000, 6, seed=1)
    models = {f"`{form}`": fit(x, y, form=form).model for form in ("any", "single")}
    models["Gaussian process"] = process(x, y, 0)
    rounds = [
        [min(timeit.repeat(lambda m=m: m.predict(unseen), number=1)) for m in models.values()]
        for _ in range(15)
    ]
    best = np.min(rounds, axis=0)
    for name, seconds in zip(models, best, strict=True):
        yield name, f"{seconds * 1e3:.3g} ms", f"{seconds / best[0]:.3g}"


def limits():
    for rows, options, limit in LIMITED:
        seconds, _ = timed(fit, *uniform(g6, rows, 6), time_limit=limit, **options)
        shown = ", ".join(f"`{name}: {value}`" for name, value in options.items())
        yield f"{rows:,} rows", shown or "none", f"{limit} s", f"{seconds:.1f} s"
    for data, options, limit, work in _awkward():
        seconds, _ = timed(work, time_limit=limit)
        yield data, options, f"{limit} s", f"{seconds:.1f} s"


def _awkward():
    """Yield fits in which something other than the rows takes the time."""
    random, box = np.random.default_rng(0), dict.fromkeys("wxyz", (0, 2))
    work = partial(approximate, "sin(w*x+y*z)", box, max_error=0.001)
    yield "sin(wx + yz)", "`max_error: 0.001`", 3, work

    rising = dict.fromkeys(range(4), "increasing")
    work = partial(approximate, "exp(w*x*y*z/16)+w*x", box, max_error=0.002, monotone=rising)
    yield "exp(wxyz / 16) + wx", "`max_error: 0.002`, `monotone`", 3, work

    steps, square = {0: 0.001, 1: 0.001, 2: 0.0001}, dict.fromkeys("xy", (0, 4))
    work = partial(approximate, "sin(3*x)*exp(y)", square, max_error=0.01, resolution=steps)
    yield "sin(3x)·exp(y)", "`max_error: 0.01`, a `resolution` of 4,001² codes", 5, work

    levels, x = random.integers(200, size=(20_000, 20)), random.random((20_000, 3))
    y = random.normal(size=(20, 200))[np.arange(20), levels].sum(axis=1) + np.sin(3 * x[:, 0])
    work = partial(fit, np.column_stack([levels, x]), y, categories=list(range(20)))
    yield "20,000 rows", "20 `categories` of 200 levels", 5, work

    work = partial(fit, x[:5000], np.sin(x[:5000] @ random.normal(0, 2, (3, 32))))
    yield "5,000 rows", "32 `targets`", 5, work


def main():
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        header = ["Rows", "Time", "Peak memory", "Above idle", "Worst unseen error"]
        table(header, pool.map(grown, [10**4, 10**5, 10**6]))
    table(["Model", "10,000 predictions", "Ratio"], predictions())
    table(["Data", "Options", "`time_limit`", "Time"], limits())
