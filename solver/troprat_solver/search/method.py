"""The `auto` method: it chooses the form, the slopes, the scale and the size itself."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from troprat_solver.monitor import Monitor
from troprat_solver.paper.checkpoint import Checkpoint
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.task import AutoTask
from troprat_solver.result import Callback, Solution, StopReason
from troprat_solver.search import effort, folds, hint, sharing
from troprat_solver.search.between_levels import judged_between_levels
from troprat_solver.search.counting.method import counted, with_room
from troprat_solver.search.domain.method import on_the_domain
from troprat_solver.search.domain.simulator import Simulator
from troprat_solver.search.exact import through_the_rows
from troprat_solver.search.families import FAMILIES, Family
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.journal import Journal, packed, unpacked
from troprat_solver.search.logarithms import frames
from troprat_solver.search.measured.levels import of_levels
from troprat_solver.search.measured.preparation import prepared
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Outcome, Search, aligned
from troprat_solver.search.unseen import ModelSelection

FAR_WORSE = 2


def solve(
    tasks: Sequence[AutoTask], threads: int, callback: Callback | None, resume: Checkpoint | None
) -> tuple[list[tuple[Solution, Outcome]], list[int]]:
    """For each target; and the rows that were set aside."""
    first, journal = tasks[0], Journal(tasks, resume)
    spread = float(np.ptp(first.train.y) / np.median(first.train.unit(first.options.relative)))
    # Measuring the model takes a few times as long as getting this far.
    deadline = first.deadline - journal.used - 6 * (time.monotonic() - first.started)
    with Monitor(journal.offered_to(callback), threads, deadline, spread) as monitor:
        journal.restore(monitor)
        ready, warps, set_aside = prepared(tasks, monitor)
        if isinstance(first.truth, Simulator):
            outcomes = [_of_a_function(ready[0], first.truth, monitor, journal)]
        else:
            outcomes = _searched(ready, monitor, journal)
    if len(tasks) > 1 or (first.form == "factored" and outcomes[0].model.form == "single"):
        pairs = zip(outcomes, aligned(outcomes), strict=True)
        outcomes = [outcome._replace(model=model, verdict=None) for outcome, model in pairs]
    if warps or first.options.categories:
        outcomes = [one._replace(model=of_levels(one.model, warps, first)) for one in outcomes]
    reason: StopReason = "time_limit" if monitor.timed_out else "converged"
    each = [(Solution(one.model, list(monitor.history), reason), one) for one in outcomes]
    return each, set_aside


def _of_a_function(
    task: AutoTask, simulator: Simulator, monitor: Monitor, journal: Journal
) -> Outcome:
    """Sample the function, and fit its interpolation within what the margin leaves."""
    tolerance = task.options.max_error
    simulator.explore(tolerance, BANDS[task.options.side].sign, monitor, effort.SAMPLING_SHARE)
    if tolerance is None:
        return _searched([task], monitor, journal)[0]
    options = replace(task.options, max_error=simulator.tolerance_left(tolerance))
    (found,) = _searched([replace(task, options=options)], monitor, journal)
    return found._replace(obstacle=simulator.obstacle(tolerance) or found.obstacle)


def _searched(asked: Sequence[AutoTask], monitor: Monitor, journal: Journal) -> list[Outcome]:
    tasks, in_counts = list(map(with_room, asked)), asked[0].steps is not None
    goals = [Goal.of(task, len(tasks)) for task in tasks]
    with monitor.part(effort.FACTORED_SHARE if in_counts else 1):
        if tasks[0].on_the_domain:
            outcomes = on_the_domain(tasks, goals, monitor, journal)
        else:
            outcomes = _on_the_rows(tasks, goals, folds.Split.of(tasks, goals[0]), monitor, journal)
    if in_counts:
        for at, found in enumerate(outcomes):
            with monitor.part(1 / (len(tasks) - at)):
                outcomes[at] = counted(asked[at], goals[at], found, monitor)
    return outcomes


def _on_the_rows(
    tasks: Sequence[AutoTask],
    goals: Sequence[Goal],
    split: folds.Split,
    monitor: Monitor,
    journal: Journal,
) -> list[Outcome]:
    """Each target is searched in each of its frames, and then all together on shared knots."""
    winners: list[tuple[Search, Outcome]] = []
    for target, (task, goal) in enumerate(zip(tasks, goals, strict=True)):
        with monitor.part(1 / (len(tasks) - target + (len(tasks) > 1))):
            rivals = [
                _search(task, f, split, goal, monitor) for f in frames(task, goal, len(tasks) > 1)
            ]
            for search in (rivals := _worthwhile(rivals)):
                search.rivals = [other for other in rivals if other is not search]
            for family, search in product(FAMILIES, rivals):
                _run(
                    family, search, journal, f"{target}/{family.name}/{type(search.frame).__name__}"
                )
            found = [(one, judged_between_levels(one, one.outcome())) for one in rivals]
            winners.append(min(found, key=lambda pair: pair[1].rank))
    searches, outcomes = map(list, zip(*winners, strict=True))
    if len(tasks) > 1:
        outcomes = sharing.on_shared_knots(searches, outcomes, goals[0].most_terms * len(tasks))
    elif tasks[0].options.form is None and tasks[0].form == "single":
        summary = replace(outcomes[0].summary, hint=hint.of_any_form(searches[0], outcomes[0]))
        outcomes = [outcomes[0]._replace(summary=summary)]
    if len(tasks) > 1 and any(0 in one.logs for one in outcomes):
        return outcomes  # The targets share those warps, which a plain curve would not expect.
    return list(map(partial(through_the_rows, monitor=monitor), tasks, goals, outcomes))


def _search(
    task: AutoTask, frame: Frame, split: folds.Split, goal: Goal, monitor: Monitor
) -> Search:
    rows, wanted, goal = frame.rows(task.train), task.options.max_error, frame.inner(goal)
    plan = split.plan(task, frame, rows)
    if not task.sized_by_rows:
        return ModelSelection(frame, rows, plan, goal, monitor)
    # A little less, for the rounding in the way back to raw units.
    tolerance = wanted and frame.share * max(wanted * (1 - 1e-9) - goal.rounding, wanted / 2)
    return ToleranceSearch(frame, rows, plan, goal, monitor, tolerance, wanted)


def _worthwhile(searches: list[Search]) -> list[Search]:
    """Without the one in logarithms, if a quick teacher does far worse there."""
    if len(searches) > 1 and searches[0].teachable:
        with (monitor := searches[0].monitor).phase("teacher", effort.FACTORED_SHARE):
            logs, plain = monitor.map(lambda one: one.error_of(one.teachers(quick=True)), searches)
            return searches[1:] if logs > FAR_WORSE * max(plain, searches[1].aim) else searches
    return searches


def _run(family: Family, search: Search, journal: Journal, name: str) -> None:
    def run(start: int) -> bytes:
        family.run(search)
        search.conclude(start)
        return packed(search.trials[start:])

    if stored := journal.entry(name, partial(run, len(search.trials)), search.monitor):
        search.trials += unpacked(stored)
