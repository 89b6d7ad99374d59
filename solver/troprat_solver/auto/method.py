"""The `auto` method: it chooses the slopes, the scale and the size itself."""

import numpy as np

from troprat_solver.auto import folds
from troprat_solver.auto.frame import Frame
from troprat_solver.auto.goal import Goal, Outcome
from troprat_solver.auto.selection import best_on_unseen_rows
from troprat_solver.auto.tolerance.search import best_on_these_rows
from troprat_solver.auto.watch import Watch
from troprat_solver.band import BANDS
from troprat_solver.problem import AutoTask
from troprat_solver.result import Callback, Solution, StopReason

MOST_TERMS = 2000  # Unless `max_terms` says otherwise,
MOST_TERMS_FOR_A_TOLERANCE = 20_000  # or a tolerance needs them.


def solve(task: AutoTask, threads: int, callback: Callback | None) -> tuple[Solution, Outcome]:
    options, frame = task.options, Frame(task.train, task.options.relative)
    rows = frame.rows(task.train)
    spread = float(np.ptp(rows.y) / rows.usual_unit)
    steps = np.spacing(np.abs(task.train.y)) / task.train.unit(options.relative)
    rounding = 16 * float(steps.max())
    usual_cap = MOST_TERMS if options.max_error is None else MOST_TERMS_FOR_A_TOLERANCE
    goal = Goal(
        BANDS[options.side],
        options.loss,
        options.relative,
        most_terms=min(options.max_terms or usual_cap, task.most_terms),
        capped=options.max_terms is not None and options.max_terms <= task.most_terms,
        negligible=max(1e-9 * (min(spread, 1) if options.relative else spread), rounding, 1e-300),
        seed=options.seed,
    )
    plan = folds.plan(task, frame, rows, goal)

    with Watch(task.deadline, threads, callback, spread) as watch:
        if options.max_error is not None:
            # A little less, for the rounding in the way back to raw units.
            tolerance = max(options.max_error * (1 - 1e-9) - rounding, options.max_error / 2)
            outcome = best_on_these_rows(rows, tolerance, plan, goal, watch)
        elif options.max_terms and rows.features == 1 and options.loss == "max":
            outcome = best_on_these_rows(rows, None, plan, goal, watch)
        else:
            outcome = best_on_unseen_rows(rows, plan, goal, watch)
    model = frame.model(goal.on_side(outcome.pieces, rows))
    stop_reason: StopReason = "time_limit" if watch.struck else "converged"
    return Solution(model, watch.history, stop_reason), outcome
