"""A model's integer function, checked against its rows, or its truth at every count."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import counts
from troprat_solver.integer.axes import Whole
from troprat_solver.integer.function import MOST_CODES, IntegerFunction
from troprat_solver.model import Model
from troprat_solver.model.extent import ranges
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.task import AutoTask
from troprat_solver.proof.verify import Verdict, Verifier
from troprat_solver.report import Checked, IntegerReport

EXACT = 1e-9  # Of a count: a result that is no further over y is taken to equal it.


class Counted(NamedTuple):
    model: Model
    verdict: Verdict | None
    report: IntegerReport
    error: float  # The worse of the model's and the integer function's, with any weights.


def checked(model: Model, task: AutoTask, limit: float, monitor: Monitor) -> Counted | None:
    """None if the integer function lacks the shape or the side, or is seen to pass the limit."""
    steps, truth, options = np.asarray(task.steps), task.truth, task.options
    function = IntegerFunction.of(model, task.domain, steps, (band := BANDS[options.side]).sign)
    if not (function and _has_shape(model, function, task)):
        return None
    few = truth is not None and truth.provable and function.codes <= MOST_CODES
    how: Checked = "every_code" if few else "bounded" if truth else "rows"
    worst = monitor.run(lambda: _worst_error(function, task, few, limit, monitor))
    if worst is None:
        return None
    if not truth:
        x, y = task.train.x, task.train.y
        misses = np.abs(function.values(x, steps) - y)
        plain = float((misses / (np.abs(y) if options.relative else 1)).max())
        own = float((np.abs(model.predict(x) - y) / task.train.unit(options.relative)).max())
        return Counted(model, None, IntegerReport(steps.tolist(), plain, how), max(worst, own))
    verifier = Verifier(truth, options.relative, options.max_error, monitor)
    verdict = verifier.as_it_is(model, task.train.x, band)
    if not few:
        low, high = ranges(model, task.domain)[1]
        unit = max(low, -high, 1e-100) / (1 + verdict.error) if options.relative else 1
        count = steps[-1] / unit * (1 + 1e-9)
        if band.sign and min(band.sign * one for one in verdict.extremes) < function.loss * count:
            return None
        worst = float(max(worst, verdict.error + function.deviation * count))
    ends = np.array([function.low, function.high]) * steps[:-1]
    beyond = bool((np.abs(ends - ends.clip(*task.domain)) > EXACT * steps[:-1]).any())
    report = IntegerReport(steps.tolist(), worst, how, at_end_codes=not beyond)
    return Counted(model, verdict, report, max(worst, verdict.error))


def _has_shape(model: Model, function: IntegerFunction, task: AutoTask) -> bool:
    """Rounding keeps both monotone, but may move a pinned point or pass a bound."""
    assert task.shape
    shape, steps = task.shape, np.asarray(task.steps)
    pins = function(counts(shape.x, steps[:-1]).astype(np.int64)) == counts(shape.y, steps[-1])
    if len(model.nodes) == 1:  # A sum's nodes cannot all be rounded to meet a point.
        pins &= np.abs(model.predict(shape.x) - shape.y) < 1e-4 * steps[-1]
    low, high = counts(np.array([shape.low, shape.high]), steps[-1])
    return bool(pins.all() and low <= function.extremes[0] and function.extremes[1] <= high)


def _worst_error(
    function: IntegerFunction, task: AutoTask, every: bool, limit: float, monitor: Monitor
) -> float | None:
    """At the rows' nearest counts first, and then at `every` one."""
    steps, truth, sign = np.asarray(task.steps), task.truth, BANDS[task.options.side].sign

    def worst_at(codes: Whole) -> float:
        monitor.check()
        y = truth((codes * steps[:-1]).clip(*task.domain)) if truth else task.train.y
        errors = function(codes) * steps[-1] - y
        if (sign * errors).min() < -EXACT * steps[-1]:
            return np.inf
        if not truth:
            return float(np.abs(errors / task.train.unit(task.options.relative)).max())
        return float(np.abs(errors / (y if task.options.relative else 1)).max())

    worst = worst_at(counts(task.train.x, steps[:-1]).astype(np.int64))
    for codes in function.every_code() if every else ():
        if worst > limit:
            break
        worst = max(worst, worst_at(codes))
    return worst if worst <= min(limit, 1e300) else None
