"""Time and memory as the rows grow: the 6-variable function at degree 3, which is 4,096 terms."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.functions import g6, uniform
from benchmarks.harness import table, timed
from troprat_solver import fit, warm_up

ITERATIONS = 500


def peak_megabytes():
    # Not `ru_maxrss`, which a new process inherits from its parent.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def measure(rows):
    warm_up()
    idle = peak_megabytes()
    seconds, _ = timed(fit, *uniform(g6, rows, 6), degree=3, max_iter=ITERATIONS, tol=0)
    peak = peak_megabytes()
    per_row = f"{seconds / rows * 1e6:.0f} µs", f"{(peak - idle) / rows * 1e6:,.0f} B"
    return f"{rows:,}", f"{seconds:.3g} s", per_row[0], f"{peak:.0f} MB", per_row[1]


def main():
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        header = ["Rows", f"{ITERATIONS} iterations", "For each row", "Peak memory"]
        table([*header, "Above idle, for each row"], pool.map(measure, [10**4, 10**5, 10**6]))
