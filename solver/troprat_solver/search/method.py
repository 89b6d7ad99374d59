"""The `auto` method: reduce the problem, search, and undo the reductions."""

import time
from collections.abc import Sequence

import numpy as np

from troprat_solver.answer import Answer
from troprat_solver.monitor import Monitor
from troprat_solver.paper.checkpoint import Checkpoint
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.result import Callback, Step, StopReason
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.journal import Journal
from troprat_solver.search.loop import searched
from troprat_solver.search.reductions import REDUCTIONS, Reduction

# Assessing takes about so many times as long as posing did, and so many seconds for each target.
ASSESSING, A_TARGET = 10, 0.05


def solve(
    problems: Sequence[AutoProblem],
    threads: int,
    callback: Callback | None,
    resume: Checkpoint | None,
) -> tuple[Sequence[Answer], list[Step], StopReason]:
    """Return an answer for each target, the history, and why the search ended."""
    first, journal = problems[0], Journal(problems, resume)
    spread = float(np.ptp(first.train.y) / np.median(first.train.unit))
    reserve = ASSESSING * (time.monotonic() - first.started) + A_TARGET * (len(problems) - 1)
    deadline = first.deadline - journal.used - reserve
    with Monitor(callback, threads, deadline, spread) as monitor:
        journal.restore(monitor)
        outcomes = _solved(list(problems), REDUCTIONS, monitor, journal)
    return outcomes, monitor.history, monitor.ending


def _solved(
    problems: list[AutoProblem],
    reductions: Sequence[type[Reduction]],
    monitor: Monitor,
    journal: Journal,
) -> list[Outcome]:
    """Apply the first reduction that accepts the problems, and solve the rest by the later ones."""
    for at, kind in enumerate(reductions):
        if not kind.accepts(problems):
            continue
        reduction = kind(problems, monitor)
        simpler, outcomes = reduction.apply(), []
        groups = [[one] for one in simpler] if reduction.separately else [simpler]
        groups = [group for group in groups if group]
        with monitor.part(reduction.share):
            for done, group in enumerate(groups):
                if len(groups) > 1:
                    monitor.forget_best()
                with monitor.part(1 / (len(groups) - done)):
                    outcomes += _solved(group, reductions[at + 1 :], monitor, journal)
        return reduction.invert(outcomes)
    (problem,) = problems
    return [searched(problem, monitor, journal)]
