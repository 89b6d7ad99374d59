"""A short table of one input that shows no noise is interpolated, not smoothed.

Holding out one of a few rows doubles a gap, and the large errors there look like noise. Real noise
shows in another way: it makes the curve bend to and fro from one row to the next.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from troprat_catalog.report import Size
from troprat_solver.arrays import Floats, norm
from troprat_solver.interpolation import Interpolation
from troprat_solver.model import Table
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.curves.tube import of_points
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, Sum
from troprat_solver.search.goal import Goal
from troprat_solver.search.reductions.reduction import Reduction
from troprat_solver.search.rows import Rows
from troprat_solver.search.shape.on_rows import nearest

MOST_ROWS = 100  # With more, held-out rows tell noise from detail well enough.
UNEXPLAINED = 10  # A model's RMS miss over the zigzag's. Pure noise gives about 2.
MOST_SEGMENTS = 16  # Between two rows.
FACETS = 0.25  # Of the interpolation's own doubt: what cutting it into segments may add.


class ExactTable(Reduction):
    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        (problem,) = problems
        options = problem.options
        if problem.varying != 1 or problem.reference or problem.validation or problem.levels:
            return False
        open_ended = options.max_error is None and options.max_terms is None
        return open_ended and problem.loss.minimax and not options.curvature

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        return [_through_the_rows(self.first, outcomes[0], self.monitor)]


def _through_the_rows(problem: AutoProblem, found: Outcome, monitor: Monitor) -> Outcome:
    """Return an interpolating curve in place of a model that misses rows by more than noise."""
    held_out, goal = found.summary.held_out, Goal.of(problem)
    if not held_out:
        return found
    first = np.unique(
        np.column_stack([problem.train.x, problem.train.y]), axis=0, return_index=True
    )[1]
    sample = problem.train.subset(first)
    frame = Frame(sample, goal.relative)
    rows = frame.rows(sample)
    if len(rows) > MOST_ROWS or not (np.diff(rows.z[:, 0]) > 0).all():
        return found
    misses = sample.errors(found.model.predict(sample.x))
    if norm(misses, 2) <= UNEXPLAINED * _zigzag(rows) + goal.negligible:
        return found

    curve, errors = _interpolated(rows, goal.most_terms)
    function: Function | None = Sum([curve])
    if goal.shape:
        with monitor.phase("shape", None):
            function = monitor.run(lambda: nearest(Sum([curve]), rows, frame.inner(goal), monitor))
    elif not goal.factored:
        function = of_points(curve.knots[0], curve.values[:, 0])
    if not function:
        return found
    plain = errors * sample.leeway
    held_out = replace(
        held_out,
        max_error=norm(plain, np.inf),
        rmse=norm(plain, 2),
        worst_row=int(sample.rows[plain.argmax()]),
        chose_model=False,
    )
    size = Size(len(function), "curve", rows.worst(function), held_out.max_error)
    sizes = sorted([*found.summary.sizes, size], key=lambda one: one.terms)
    summary = replace(
        found.summary, kind="curve", chosen_by="training_error", held_out=held_out, sizes=sizes
    )
    unseen = found.unseen
    if unseen:
        known = dict(zip(sample.rows.tolist(), errors.tolist(), strict=True))
        each = [known.get(number, np.median(errors)) for number in unseen.numbers.tolist()]
        unseen = unseen._replace(errors=np.array(each))
    found = replace(found, model=frame.model(function), summary=summary, unseen=unseen)
    return replace(found, fitted_terms=len(function), between_levels=None, logs=(), search=None)


def _zigzag(rows: Rows) -> float:
    """Return the RMS size of the bends that turn one way, the other, and the first way again."""
    x, y = rows.z[:, 0], rows.y
    shares = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bends = (y[:-2] + shares * (y[2:] - y[:-2]) - y[1:-1]) / rows.unit[1:-1]
    runs = sliding_window_view(bends, 3)
    alternating = (runs[:, :-1] * runs[:, 1:] < 0).all(axis=1)
    return norm(np.abs(runs).min(axis=1) * alternating, 2)


def _interpolated(rows: Rows, most_terms: int) -> tuple[Table, Floats]:
    """Return a curve through the rising rows, and the error to expect after each row."""
    x, y = rows.z[:, 0], rows.y
    scheme = Interpolation.best(x, y[:, None], rows.weight[:, None])
    middles = x[1:] / 2 + x[:-1] / 2
    doubts = np.abs([one @ y for one in scheme.doubts(middles)]).max(axis=0)
    sags = np.abs(scheme.weights(middles) @ y - y[1:] / 2 - y[:-1] / 2)
    wanted = np.ceil(np.sqrt(sags / (FACETS * doubts + 1e-12)))
    counts = wanted.clip(1, np.clip((most_terms - 1) // len(sags), 1, MOST_SEGMENTS)).astype(int)
    knots, values = [x[:1]], [y[:1]]
    for cell, count in enumerate(counts.tolist()):
        places = np.linspace(x[cell], x[cell + 1], count + 1)
        heights = scheme.weights(places) @ y
        if _is_monotone(y[max(cell - 1, 0) : cell + 3]) and not _is_monotone(heights):
            places, heights, counts[cell] = places[[0, -1]], y[cell : cell + 2], 1
        knots.append(places[1:])
        values.append(heights[1:])
    errors = (doubts + sags / counts**2) / np.minimum(rows.unit[:-1], rows.unit[1:])
    return Table.curve(np.concatenate(knots), np.concatenate(values)), np.append(errors, errors[-1])


def _is_monotone(values: Floats) -> bool:
    rises = np.diff(values)
    return bool((rises >= 0).all() or (rises <= 0).all())
