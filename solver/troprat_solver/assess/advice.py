"""Warnings: what a user should know about a model, and what to do about it."""

import numpy as np

from troprat_catalog.report import Errors, Findings, Report
from troprat_solver.arrays import norm
from troprat_solver.assess.smoothness import Curve
from troprat_solver.model import Model
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.problem import AutoProblem, PaperProblem, Problem
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.problem.unit import Unit
from troprat_solver.result import StopReason

FAR_ABOVE = 3  # Times the training error.
NARROW_SLOPES = (
    "This fit is held back by its range of slopes, which is exponents × `scale`: in a short trial a"
    ' wider one did much better. Set `scale` to "auto", or leave out `degree` and `exponents` to'
    " use the `auto` method."
)
CUT_SHORT = (
    "The time limit cut the search short, so more time may give a better or smaller model, and the"
    " same request may give another."
)


def on_iteration(
    problem: PaperProblem, error: float, bound: float | None, reason: StopReason
) -> list[str]:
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


def on_rows_outside(problem: Problem) -> list[str]:
    if not (count := problem.rows_outside):
        return []
    return [f"Left out {count:,} of the rows, for not being `inside`."]


def on_constant_features(sample: Sample, labels: Labels) -> list[str]:
    constant = np.flatnonzero(standardised(sample.x)[1] == 0)
    if not len(constant):
        return []
    names = _listed([labels.feature(index) for index in constant.tolist()])
    verb, them = ("is", "it") if len(constant) == 1 else ("are", "them")
    return [f"The model has no slope for {names}, which {verb} constant, so it ignores {them}."]


def on_search(
    problem: AutoProblem, report: Report, terms: int, ending: StopReason, obstacle: str
) -> list[str]:
    tolerance, relative, held_out = problem.options.max_error, report.relative, report.held_out
    warnings, error, unit = [], report.worst, problem.unit
    if tolerance is not None and error > tolerance:
        asked, reached = (
            unit.amount(tolerance) if relative else f"{tolerance:g}",
            unit.amount(error),
        )
        asked = str(unit.text)[:80] if unit.is_formula else asked
        if error < 1.001 * tolerance or reached == asked:
            reached = "just over that"
        warnings.append(
            f"`max_error` {asked} was not reached: this model, the best that was found, has"
            f" {reached}. {obstacle}"
        )
    elif ending == "time_limit":
        warnings.append(CUT_SHORT)
    if tolerance is not None and unit == Unit(True) and tolerance >= 1:
        warnings.append(
            f"A relative `max_error` is a fraction, so {tolerance:g} means {tolerance:.0%}."
        )
    if not problem.of_rows:
        return warnings
    warnings += on_rows(report)
    if tolerance is not None and _memorises(problem, report, terms):
        warnings.append(
            f"With {terms:,} terms for {report.rows:,} rows, this model memorises them. If the data"
            " is noisy, `max_error` is below the noise: raise it, or leave it out."
        )
    if problem.reference:  # The rest is about what lies between the rows, which is known.
        return warnings
    if held_out is None:
        cause = "There are too few rows" if ending == "converged" else "The time ran out"
        return [*warnings, f"{cause} to measure the error between rows, so it is unknown."]
    if tolerance is None and report.chosen_by == "training_error" and not problem.sized_by_rows:
        return warnings  # An exact table was interpolated, so its rows have no error to compare.
    unseen = on_other_rows(
        report.max_error,
        held_out.max_error,
        problem.train,
        relative,
        "held-out rows",
        held_out.worst_row,
    )
    tolerance = None if unit.is_formula else tolerance  # The held-out error is no share of it.
    if not unseen and tolerance and report.max_error <= tolerance < held_out.max_error / 1.5:
        unseen = [
            "`max_error` holds on the rows, not between them: on held-out rows the worst error"
            f" was {_amount(held_out.max_error, relative)}."
        ]
    return warnings + unseen


def _memorises(problem: AutoProblem, report: Report, terms: int) -> bool:
    """Fewer terms than rows memorise them too, if other rows or a curve's zigzag show noise."""
    if problem.reference:
        curve = Curve.through(problem.train)
        noise = np.median(np.abs(curve.misses) / curve.sample.plain) if curve else 0
        return bool(noise > report.max_error and terms > max(report.rows / 4, 30))
    shows = report.held_out and report.held_out.max_error > FAR_ABOVE * report.max_error
    return terms > max(report.rows / (4 if shows else 1), 30)


def on_clashes(model: Model, problem: AutoProblem, obstacle: str) -> str:
    """Add the repeated inputs that rule a tolerance out to what else was in the way, if any was."""
    sample, options = problem.train, problem.options
    band, unit = BANDS[options.side], sample.unit
    errors, pairs = band.clashes(sample.x, sample.y, unit)
    impossible = errors >= options.max_error * (1 - 1e-8)
    if not impossible.any():
        return obstacle
    others = band.floors(sample.x, sample.y, unit) < errors[impossible].min()
    met = np.abs(sample.errors(model.predict(sample.x)))[others] <= options.max_error
    named = [f"{one} and {other}" for one, other in sorted(sample.rows[pairs[impossible]].tolist())]
    return (
        "Repeated inputs with different targets put a floor of"
        f" {problem.unit.amount(errors.max())} under any model. Those are rows"
        f" {_listed(named, '; ')} (counting from 0). "
        + ("Every other row is within the tolerance." if met.all() else obstacle)
    )


def on_levels(between: Errors | None, report: Report) -> list[str]:
    error = between.max_error if between else 0.0
    if not report.held_out or error <= FAR_ABOVE * report.held_out.max_error:
        return []
    return [
        f"Between the map's levels, expect errors of up to about {_amount(error, report.relative)}."
        " The held-out error is less, since those rows lie on the levels."
    ]


def on_rows(found: Findings) -> list[str]:
    warnings = []
    if (floor := found.floor) and floor.error >= 0.5 * found.max_error:
        warnings.append(
            f"Rows {floor.rows[0]} and {floor.rows[1]} (counting from 0) have the same inputs but"
            f" the targets {floor.y[0]:.9g} and {floor.y[1]:.9g}, so no model has a worst error"
            f" below {_amount(floor.error, found.relative)}."
        )
    rows = "row" + "s" * (len(found.outliers) > 1)
    if found.outliers and isinstance(found, Report) and LOSSES[found.loss].robust:
        warnings.append(
            f"Set aside {len(found.outliers):,} outlying {rows}, which the errors leave out:"
            f" {rows} {_listed(list(map(str, found.outliers)))} (counting from 0)."
        )
    elif found.outliers:
        warnings.append(
            f"The worst error is dictated by {len(found.outliers)} outlying {rows}, far from what"
            f" the neighbouring rows suggest: {rows} {_listed(list(map(str, found.outliers)))}"
            " (counting from 0). A wrong value can spoil the whole fit, so correct or remove it."
            + LOSSES[found.loss].on_noise
        )
    return warnings


def on_other_rows(
    training: float | None, error: float, sample: Sample, relative: bool, which: str, row: int
) -> list[str]:
    """`error` is the worst on `which` rows, and `row` is where."""
    visible = 1e-7 if relative else 1e-7 * np.ptp(sample.y) + 1e-13 * norm(sample.y, np.inf)
    if training is None or error <= max(FAR_ABOVE * training, visible):
        return []
    return [
        f"The worst error is {_amount(error, relative)} on {which}, far above the"
        f" {_amount(training, relative)} on the training rows, so expect as much on new data. It is"
        f" in row {row} (counting from 0): the fit needs more rows near there, unless that one is"
        " wrong."
    ]


def _amount(error: float, relative: bool) -> str:
    return Unit(relative).amount(error)


def _listed(names: list[str], separator: str = ", ") -> str:
    return separator.join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
