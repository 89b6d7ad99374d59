"""The search on a whole domain: each way of fitting it, each target, and shared knots."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np

from troprat_solver.model import Table
from troprat_solver.model.serialisation import from_bytes, to_bytes
from troprat_solver.monitor import Monitor
from troprat_solver.problem.task import AutoTask
from troprat_solver.report import Kind, SearchSummary
from troprat_solver.search import effort
from troprat_solver.search.domain import tables
from troprat_solver.search.domain.curve import CurveFitter
from troprat_solver.search.domain.exchange import exchanged, fitter_for
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.domain.scatter import ScatterFitter
from troprat_solver.search.domain.simulator import Simulator
from troprat_solver.search.domain.surface import SurfaceFitter
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.journal import Journal
from troprat_solver.search.logarithms import frames
from troprat_solver.search.trials import Outcome, total_terms

SINGLE: dict[int, type[Fitter]] = {
    0: CurveFitter,
    1: CurveFitter,
    2: SurfaceFitter,
    3: SurfaceFitter,
}


def on_the_domain(
    tasks: Sequence[AutoTask], goals: Sequence[Goal], monitor: Monitor, journal: Journal
) -> list[Outcome]:
    winners = []
    for target, (task, goal) in enumerate(zip(tasks, goals, strict=True)):
        with monitor.part(1 / (len(tasks) - target + (len(tasks) > 1))):
            step = partial(_journalled, journal, monitor, target)
            winners.append(_best(task, goal, len(tasks) > 1, monitor, step))
    own, apart = map(list, zip(*winners, strict=True))
    if len(tasks) == 1 or goals[0].by_regions or not all(t.options.max_error for t in tasks):
        return apart
    return _on_shared_knots(tasks, goals, own, apart, monitor)


def _best(
    task: AutoTask,
    goal: Goal,
    several: bool,
    monitor: Monitor,
    step: Callable[[str, Callable[[], Outcome]], Outcome],
) -> tuple[Frame, Outcome]:
    """Tables in each frame, which are quick, and then a single model if it has a chance."""
    truth, tolerance = task.truth, task.options.max_error
    assert truth
    if isinstance(truth, Simulator):
        with monitor.phase("sampling", effort.SAMPLING_SHARE):
            truth.explore(tolerance, monitor)
        truth.tabulate()
    features, tried = (
        int(np.count_nonzero(np.ptp(truth.domain, axis=0))),
        frames(task, goal, several),
    )

    def outcome(make: Callable[..., Fitter], goal: Goal, *more: Frame) -> Outcome:
        return exchanged(task, goal, fitter_for(make, task, goal, monitor, *more))

    found = []
    for number, frame in enumerate(tried if goal.factored and features > 1 else []):
        with monitor.part(1 / (len(tried) + 1 - number)):
            found.append(
                (frame, step(f"tables/{number}", partial(outcome, tables.TableFitter, goal, frame)))
            )
    met = [one.model.terms for _, one in found if tolerance and one.error <= tolerance]
    reach = effort.TOLERANCE_PARAMETERS // (features + 1)
    if not found or (tried[-1].share == 1 and min(met, default=0) <= reach):
        most = min([goal.most_terms, *(int(effort.PRUNABLE * terms) for terms in met)])
        single = partial(
            outcome, SINGLE.get(features, ScatterFitter), replace(goal, most_terms=most)
        )
        found.insert(0, (tried[-1], step("single", single)))
    frame, best = min(found, key=lambda pair: pair[1].rank)
    # A function may have been asked for more rows since.
    return frame, best._replace(verdict=None) if len(found) > 1 and not truth.provable else best


def _journalled(
    journal: Journal, monitor: Monitor, target: int, name: str, make: Callable[[], Outcome]
) -> Outcome:
    """One that is read back is verified again with the result."""
    made: list[Outcome] = []

    def packed() -> bytes:
        made.append(one := make())
        return msgspec.msgpack.encode([to_bytes(one.model), *one[1:5]], enc_hook=float)

    if stored := journal.entry(f"{target}/{name}", packed, monitor):
        kinds = tuple[bytes, SearchSummary, float, tuple[float, ...], str]
        model, summary, error, rank, obstacle = msgspec.msgpack.decode(stored, type=kinds)
        return Outcome(from_bytes(model), summary, error, rank, obstacle)
    return made[0]


def _on_shared_knots(
    tasks: Sequence[AutoTask],
    goals: Sequence[Goal],
    own: Sequence[Frame],
    apart: list[Outcome],
    monitor: Monitor,
) -> list[Outcome]:
    most, missed = sum(goal.most_terms for goal in goals), sum(one.rank[0] for one in apart)
    each = zip(tasks, goals, own, strict=True)
    fitters = [fitter_for(tables.TableFitter, t, goal, monitor, frame) for t, goal, frame in each]
    found: list[tuple[Kind, Sequence[Table], float]] = []
    with monitor.phase("sharing", effort.LEARNING_SHARE):
        for fitter in fitters:
            fitter.aim *= tables.SPARE  # Each target is yet to be proved on these knots.
        tables.search(fitters, most if missed else min(most, total_terms(apart) - 1), found)
    if not (good := [one for one in found if one[2] <= 1]):
        return apart
    kind, shared, _ = min(good, key=lambda one: (sum(map(len, one[1])), one[2]))
    together = []
    for target, (task, goal, fitter) in enumerate(zip(tasks, goals, fitters, strict=True)):
        fitter.given = kind, [table.output(target) for table in shared]
        fitter.aim /= tables.SPARE
        together.append(exchanged(task, goal, fitter))
    return min(apart, together, key=lambda each: (sum(o.rank[0] for o in each), total_terms(each)))
