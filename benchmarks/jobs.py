"""Through the service: a small job from submission to its model, and a sweep over the cores."""

import time

import numba
import numpy as np

from benchmarks.functions import noisy_sine, peaks_grid
from benchmarks.harness import service, table, timed


def small_jobs(api):
    dataset, seconds = api.upload(*noisy_sine()), []
    for pause in np.random.default_rng(0).uniform(0.1, 0.3, 20):
        time.sleep(pause)  # Each job meets an idle worker, at another point between its polls.
        seconds.append(timed(api.fit, dataset, degree=15)[0])
    return f"{seconds[0]:.2f} s", f"{np.median(seconds):.2f} s", f"{max(seconds):.2f} s"


def sweep(api):
    grid = {"scale": np.linspace(1, 3, 21).tolist()}
    body = {"dataset_id": api.upload(*peaks_grid()), "degree": 35, "max_iter": 500, "grid": grid}
    seconds, _ = timed(lambda: api.ended(api.ok("POST", "/sweeps", json=body)["id"], "sweeps"))
    return f"{seconds:.1f} s"


def rows():
    for workers in sorted({1, min(numba.config.NUMBA_NUM_THREADS, 8)}):
        with service(workers) as api:
            yield workers, *small_jobs(api), sweep(api)


def main():
    table(["Workers", "First small job", "Median of 20", "Slowest", "Sweep of 21 scales"], rows())
