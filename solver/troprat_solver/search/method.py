"""The `auto` method: it chooses the slopes, the scale and the size itself."""

import numpy as np

from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.task import AutoTask
from troprat_solver.result import Callback, Solution, StopReason
from troprat_solver.search import effort, folds
from troprat_solver.search.families import FAMILIES
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Outcome
from troprat_solver.search.unseen import ModelSelection


def solve(task: AutoTask, threads: int, callback: Callback | None) -> tuple[Solution, Outcome]:
    options, frame = task.options, Frame(task.train, task.options.relative)
    rows = frame.rows(task.train)
    spread = float(np.ptp(rows.y) / rows.usual_unit)
    steps = np.spacing(np.abs(task.train.y)) / task.train.unit(options.relative)
    rounding = 16 * float(steps.max())
    usual_cap = effort.TERMS if options.max_error is None else effort.TOLERANCE_TERMS
    goal = Goal(
        BANDS[options.side],
        LOSSES[options.loss],
        options.relative,
        most_terms=min(options.max_terms or usual_cap, task.most_terms),
        capped=options.max_terms is not None and options.max_terms <= task.most_terms,
        negligible=max(1e-9 * (min(spread, 1) if options.relative else spread), rounding, 1e-300),
        seed=options.seed,
    )
    plan = folds.plan(task, frame, rows, goal)

    with Monitor(callback, threads, task.deadline, spread) as monitor:
        if options.max_error is not None:
            # A little less, for the rounding in the way back to raw units.
            tolerance = max(options.max_error * (1 - 1e-9) - rounding, options.max_error / 2)
            outcome = best_on_these_rows(rows, tolerance, plan, goal, monitor)
        elif options.max_terms and rows.features == 1 and goal.loss.minimax:
            outcome = best_on_these_rows(rows, None, plan, goal, monitor)
        else:
            outcome = best_on_unseen_rows(rows, plan, goal, monitor)
    model = frame.model(goal.on_side(outcome.rational, rows))
    stop_reason: StopReason = "time_limit" if monitor.timed_out else "converged"
    return Solution(model, monitor.history, stop_reason), outcome


def best_on_unseen_rows(rows: Rows, plan: folds.Plan, goal: Goal, monitor: Monitor) -> Outcome:
    search = ModelSelection(rows, plan, goal, monitor)
    for family in FAMILIES:
        family.for_unseen_rows(search)
    return search.outcome()


def best_on_these_rows(
    rows: Rows, tolerance: float | None, plan: folds.Plan, goal: Goal, monitor: Monitor
) -> Outcome:
    search = ToleranceSearch(rows, tolerance, plan, goal, monitor)
    for family in FAMILIES:
        family.for_tolerance(search)
    return search.outcome()
