"""The library's entry point: pose the problem, run a method, and measure what it found."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import alternating, polynomial
from troprat_solver.arrays import Floats
from troprat_solver.kernels.threads import borrow_threads
from troprat_solver.model import Model
from troprat_solver.options import Options
from troprat_solver.problem import Problem, Sample, pose
from troprat_solver.recorder import SIDE_SHIFT
from troprat_solver.result import Callback, Metrics, Result, StopReason
from troprat_solver.terms import Limits

_METHODS = {"alternating": alternating.solve, "polynomial": polynomial.solve}


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    callback: Callback | None = None,
    limits: Limits | None = None,
    **options: Any,
) -> Result:
    """Fit the model with the smallest worst error on the rows of x.

    Args:
        x: One row per point, or a flat list for one feature.
        y: One target per row.
        callback: Gets each `Step`. Returning True raises `Cancelled`.
        limits: The largest fit to accept.

    Keyword Args:
        degree: The largest exponent, for all features or for each.
        exponents: The rows of W, instead of `degree`.
        scale: c, for all features or for each. Default 1.
        method: "alternating" (default), or "polynomial" for a convex model.
        side: "both" (default), or "below" or "above" to stay on that side of every y.
        max_iter: Default 1000.
        tol: Stop when no coefficient moves this much. Default 1e-12; 0 never stops.
        gap_tol: Stop when error − lower_bound ≤ gap_tol · error, and accelerate to get there.
        init: "mean" (default), "random", or a `Model` to continue from.
        validation: A fraction of the rows to hold out, or a tuple (x, y).
        seed: For the random start and the held-out rows. Default 0.
        time_limit: Seconds, after which the best model so far is returned.
        threads: Default: all cores. The result does not depend on it.

    Raises:
        InvalidInput: The data or an option cannot be used; `TooLarge` if the reason is size.
    """
    problem = pose(x, y, Options.parse(options), limits or Limits())
    with borrow_threads(problem.options.threads) as threads:
        model, history, stop_reason = _METHODS[problem.options.method](problem, threads, callback)

    model = _on_side(model, problem)
    max_error, rmse = _errors(model, problem.train)
    held_out = _errors(model, problem.validation) if problem.validation else (None, None)
    bound = history[-1].lower_bound
    bound = None if bound is None else min(bound, max_error)
    metrics = Metrics(max_error, rmse, bound, model.terms, *held_out)
    warnings = _warnings(problem, max_error, bound, stop_reason)
    return Result(model, problem.domain, metrics, history, stop_reason, warnings)


def check(x: ArrayLike, y: ArrayLike, *, limits: Limits | None = None, **options: Any) -> None:
    """Raise what `fit` would raise for these arguments, without fitting."""
    pose(x, y, Options.parse(options), limits or Limits())


def warm_up(threads: int | None = None) -> None:
    """Load everything that a fit needs, and compile the kernels if they are not cached."""
    x = np.random.default_rng(0).random((1000, 2))
    fit(x, x[:, 0], degree=11, max_iter=2, validation=0.1, threads=threads)


def _residuals(model: Model, sample: Sample) -> Floats:
    return model.predict(sample.x) - sample.y


def _errors(model: Model, sample: Sample) -> tuple[float, float]:
    residuals = _residuals(model, sample)
    return float(np.abs(residuals).max()), float(np.sqrt(np.mean(residuals**2)))


def _on_side(model: Model, problem: Problem) -> Model:
    """Shifted just clear of y, so that it stays on its side however its sums are rounded."""
    sign = SIDE_SHIFT[problem.options.side]
    if not sign:
        return model
    crossing = (-sign * _residuals(model, problem.train)).max()
    margin = problem.rounding + 4 * np.spacing(np.abs(model.p[np.isfinite(model.p)]).max())
    return Model(model.W, model.p + sign * (crossing + margin), model.q, model.c, model.center)


def _warnings(problem: Problem, error: float, bound: float | None, reason: StopReason) -> list[str]:
    warnings = []
    spread = np.ptp(problem.train.y)
    unfinished = bound is not None and error - bound > max(0.01 * error, 1e-8 * spread)
    if spread and unfinished and reason != "optimal":
        advice = "Lower `tol`" if reason == "converged" else f"Raise `{reason}`"
        if problem.options.gap_tol is None and reason != "converged":
            advice += ", or set `gap_tol`, which usually gets there sooner"
        warnings.append(
            f"The fit stopped with error {error:.6g}, and the best possible for these exponents"
            f" and scale may be as low as {bound:.6g}. {advice}."
        )
    if spread and problem.rounding > max(1e-4 * error, 1e-9 * spread):
        warnings.append(
            f"Rounding limits this model's accuracy to about {problem.rounding:.1g}, because"
            " exponents × scale × x, or y, is so large. Subtract an offset from the data or"
            " lower `scale`."
        )
    return warnings
