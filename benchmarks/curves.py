"""One input: segments for a tolerance, beside pwlf with as many, and time against rows."""

import numpy as np
import pwlf

from benchmarks import functions
from benchmarks.harness import table, timed
from troprat_solver import fit


def summary(errors, seconds):
    return f"{np.abs(errors).max():.3f} / {np.sqrt(np.mean(errors**2)):.3f} in {seconds:.3g} s"


def against_pwlf():
    x, y = functions.real("thermocouple_k")
    x, y = x[y >= -200, 0], y[y >= -200]
    for tolerance in (0.5, 0.1):
        seconds, result = timed(fit, x, y, max_error=tolerance)
        segments, bound = result.metrics.terms - 1, result.report.size_bound.terms
        cells = [summary(result.model.predict(x) - y, seconds)]
        for method in ("fitfast", "fit"):
            theirs = pwlf.PiecewiseLinFit(x, y, seed=0)
            # Its default search, of 50 members a knot for 1,000 generations, can be far longer.
            options = {"maxiter": 100, "seed": 0} if method == "fit" else {}
            seconds, _ = timed(getattr(theirs, method), segments, **options)
            cells.append(summary(theirs.predict(x) - y, seconds))
        yield f"{tolerance} °C", segments, bound, *cells


def against_rows():
    for rows in (10**4, 10**5, 10**6):
        x = np.random.default_rng(0).uniform(0, 30, rows)
        seconds, result = timed(fit, x, np.sin(x), max_error=1e-3)
        per_row = f"{seconds / rows * 1e6:.0f} µs"
        yield f"{rows:,}", result.metrics.terms - 1, f"{seconds:.2f} s", per_row


def main():
    if functions.DATA.is_dir():
        methods = ["troprat", "pwlf `fitfast`", "pwlf `fit`"]
        table(["Tolerance", "Segments", "Proved at least", *methods], against_pwlf())
    table(["Rows", "Segments", "Time", "For each row"], against_rows())
