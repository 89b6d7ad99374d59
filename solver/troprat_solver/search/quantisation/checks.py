"""A model's integer function, checked against its rows, or its reference at every count."""

from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from troprat_catalog.report import Checked, IntegerReport
from troprat_solver.arrays import Floats, counts
from troprat_solver.integer.axes import Whole
from troprat_solver.integer.function import MOST_CODES, IntegerFunction
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.proof.verify import Verdict, Verifier

EXACT = 1e-9  # Of a count: a result that is no further over y is taken to equal it.


class Quantised(NamedTuple):
    model: Model
    verdict: Verdict | None
    report: IntegerReport
    error: float  # The worse of the model's and the integer function's, with any weights.


def checked(model: Model, problem: AutoProblem, limit: float, monitor: Monitor) -> Quantised | None:
    """Return None if the integer function lacks the shape or the side, or passes the limit."""
    steps, reference, options = np.asarray(problem.steps), problem.reference, problem.options
    function = IntegerFunction.of(model, problem.domain, steps, (band := BANDS[options.side]).sign)
    if not (function and _has_shape(model, function, problem)):
        return None
    found = monitor.run(partial(_worst_error, function, problem, [], limit, monitor))
    few = False
    if found and reference and reference.provable and function.codes <= MOST_CODES:
        with monitor.phase("quantisation", 1.0):  # If the time runs out, a bound must do.
            codes = function.every_code()
            found = monitor.run(partial(_worst_error, function, problem, codes, limit, monitor))
            few = True
    how: Checked = "every_code" if few else "bounded" if reference else "rows"
    if not found:
        return None
    worst, place = found
    if not reference:
        error = max(worst, problem.train.worst(model.predict(problem.train.x)))
        return Quantised(model, None, IntegerReport(steps.tolist(), worst, how), error)

    verifier = Verifier(reference, options.max_error, monitor)
    verdict = verifier.as_it_is(model, problem.train.x, band, problem.shape)
    if few:
        verdict = verdict._replace(place=place)
    else:
        count = steps[-1] / max(reference.least_unit(), 1e-100) * (1 + 1e-9)
        if band.sign and min(band.sign * one for one in verdict.extremes) < function.loss * count:
            return None
        worst = float(max(worst, verdict.error + function.deviation * count))
    ends = np.array([function.low, function.high]) * steps[:-1]
    beyond = bool((np.abs(ends - ends.clip(*problem.domain)) > EXACT * steps[:-1]).any())
    report = IntegerReport(steps.tolist(), worst, how, at_end_codes=not beyond)
    return Quantised(model, verdict, report, max(worst, verdict.error))


def _has_shape(model: Model, function: IntegerFunction, problem: AutoProblem) -> bool:
    """Rounding keeps both monotone, but may move a pinned point or pass a bound."""
    assert problem.shape
    shape, steps = problem.shape, np.asarray(problem.steps)
    pins = function(counts(shape.x, steps[:-1]).astype(np.int64)) == counts(shape.y, steps[-1])
    if len(model.nodes) == 1:  # A sum's values cannot all be rounded to meet a point.
        pins &= np.abs(model.predict(shape.x) - shape.y) < 1e-4 * steps[-1]
    low, high = counts(np.array([shape.low, shape.high]), steps[-1])
    return bool(pins.all() and low <= function.extremes[0] and function.extremes[1] <= high)


def _worst_error(
    function: IntegerFunction,
    problem: AutoProblem,
    more: Iterable[Whole],
    limit: float,
    monitor: Monitor,
) -> tuple[float, Floats] | None:
    """Check it at the rows' nearest counts and at some `more` codes, and say where it is worst."""
    steps, reference = np.asarray(problem.steps), problem.reference
    worst, place = 0.0, problem.train.x[0]
    for codes in chain([counts(problem.train.x, steps[:-1]).astype(np.int64)], more):
        monitor.check()
        sample, values = problem.train, function(codes) * steps[-1]
        if reference:
            x = (codes * steps[:-1]).clip(*problem.domain)
            if not (inside := ~problem.domain.excludes(x)).any():
                continue
            sample, values = reference.at(x[inside]), values[inside]
        if (error := sample.worst(values)) > worst:
            worst, place = error, sample.x[np.abs(sample.errors(values)).argmax()]
        if worst > limit or (problem.band.sign * (values - sample.y)).min() < -EXACT * steps[-1]:
            return None
    return worst, place
