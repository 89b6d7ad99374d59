"""The `auto` method: it chooses the slopes, the scale and the size itself."""

import numpy as np

from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.task import AutoTask
from troprat_solver.result import Callback, Solution, StopReason
from troprat_solver.search import effort, folds
from troprat_solver.search.domain.exchange import best_on_the_domain
from troprat_solver.search.families import FAMILIES
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Outcome, Search
from troprat_solver.search.unseen import ModelSelection


def solve(task: AutoTask, threads: int, callback: Callback | None) -> tuple[Solution, Outcome]:
    options, frame = task.options, Frame(task.train, task.options.relative)
    rows = frame.rows(task.train)
    spread = float(np.ptp(rows.y) / rows.usual_unit)
    steps = np.spacing(np.abs(task.train.y)) / task.train.unit(options.relative)
    rounding = 16 * float(steps.max())
    usual_cap = effort.DOMAIN_TERMS if task.on_the_domain else effort.TERMS
    usual_cap = usual_cap if options.max_error is None else effort.TOLERANCE_TERMS
    goal = Goal(
        BANDS[options.side],
        LOSSES[options.loss],
        options.relative,
        most_terms=min(options.max_terms or usual_cap, task.most_terms),
        capped=options.max_terms is not None and options.max_terms <= task.most_terms,
        negligible=max(1e-9 * (min(spread, 1) if options.relative else spread), rounding, 1e-300),
        seed=options.seed,
        by_regions=options.minimise == "regions",
    )

    with Monitor(callback, threads, task.deadline, spread) as monitor:
        if task.on_the_domain:
            outcome = best_on_the_domain(task, goal, monitor)
        else:
            outcome = _searched(
                task, rows, folds.plan(task, frame, rows, goal), goal, monitor, rounding
            ).outcome(frame)
    stop_reason: StopReason = "time_limit" if monitor.timed_out else "converged"
    return Solution(outcome.model, monitor.history, stop_reason), outcome


def _searched(
    task: AutoTask, rows: Rows, plan: folds.Plan, goal: Goal, monitor: Monitor, rounding: float
) -> Search:
    wanted = task.options.max_error
    if wanted is None and not (task.options.max_terms and rows.features == 1 and goal.loss.minimax):
        selection = ModelSelection(rows, plan, goal, monitor)
        for family in FAMILIES:
            family.for_unseen_rows(selection)
        return selection
    # A little less, for the rounding in the way back to raw units.
    tolerance = wanted and max(wanted * (1 - 1e-9) - rounding, wanted / 2)
    search = ToleranceSearch(rows, tolerance, plan, goal, monitor)
    for family in FAMILIES:
        family.for_tolerance(search)
    return search
