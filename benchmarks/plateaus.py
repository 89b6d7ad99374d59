"""Iterations to close the gap to 1e-9 of the error, without and with `gap_tol`'s acceleration."""

from benchmarks.functions import g6, h10, peaks_grid, uniform
from benchmarks.harness import table
from tests.support.oracles import reference_data
from troprat_solver import fit

GAP, MOST = 1e-9, 10_000


def iterations(data, degree, gap_tol):
    history = fit(*data, degree=degree, gap_tol=gap_tol, max_iter=MOST, tol=0).history
    closed = (step for step in history if step.error - step.lower_bound <= GAP * step.error + 1e-12)
    return next((f"{step.iteration:,}" for step in closed), f"not in {MOST:,}")


def main():
    cases = [
        ("sine, degree 15", reference_data("sine.csv"), 15),
        ("peaks, degree 31", peaks_grid(), 31),
        ("6-variable function, degree 3", uniform(g6, 10_000, 6), 3),
        ("10-variable function, degree 1", uniform(h10, 10_000, 10), 1),
    ]
    rows = (
        (name, iterations(data, degree, None), iterations(data, degree, GAP))
        for name, data, degree in cases
    )
    table(["Iterations to a gap of 1e-9", "Plain", "With `gap_tol`"], rows)
