"""The search on a whole domain: each way of fitting it, each target, and shared knots."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import msgspec
import numpy as np

from troprat_solver.model import Domain, Table
from troprat_solver.model.serialisation import from_bytes, to_bytes
from troprat_solver.model.table import MOST_AXES
from troprat_solver.monitor import Monitor
from troprat_solver.problem.task import AutoTask
from troprat_solver.report import Kind, SearchSummary
from troprat_solver.search import effort
from troprat_solver.search.domain import tables
from troprat_solver.search.domain.curve import CurveFitter
from troprat_solver.search.domain.exchange import exchanged, expected_rank, fitter_for, improved
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.domain.scatter import ScatterFitter
from troprat_solver.search.domain.surface import SurfaceFitter
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.journal import Journal
from troprat_solver.search.logarithms import frames
from troprat_solver.search.trials import Outcome, Rank, whole

SINGLE: dict[int, type[Fitter]] = {
    0: CurveFitter,
    1: CurveFitter,
    2: SurfaceFitter,
    3: SurfaceFitter,
}
SHARED = 0.97  # Of each aim. A target that fails its proof on shared knots cannot have more.

Framed = tuple[int, Outcome]  # With the number of its frame.


def on_the_domain(
    tasks: Sequence[AutoTask], goals: Sequence[Goal], monitor: Monitor, journal: Journal
) -> list[Outcome]:
    winners = []
    for target, (task, goal) in enumerate(zip(tasks, goals, strict=True)):
        with monitor.part(1 / (len(tasks) - target + (len(tasks) > 1))):
            step = partial(_journalled, journal, monitor, target)
            winners.append(_best(task, goal, len(tasks) > 1, monitor, step))
    own, apart = map(list, zip(*winners, strict=True))
    shareable = goals[0].factored and not goals[0].shape
    if len(tasks) == 1 or not shareable or not all(task.options.max_error for task in tasks):
        return apart
    return _on_shared_knots(tasks, goals, own, apart, monitor)


def _best(
    task: AutoTask,
    goal: Goal,
    several: bool,
    monitor: Monitor,
    step: Callable[[str, Callable[[], list[Framed]]], list[Framed]],
) -> tuple[Frame, Outcome]:
    """Tables in each frame, which are quick, and then a single model if it has a chance."""
    truth = task.truth
    assert truth
    features, tried = (
        int(np.count_nonzero(np.ptp(truth.domain, axis=0))),
        frames(task, goal, several),
    )

    most, found = goal.most_terms, list[Framed]()

    def contest(ways: Sequence[tuple[Frame, Callable[..., Fitter]]]) -> list[Framed]:
        """Each is fitted. Those that could win are verified, which takes longer, best first."""
        fitters = []
        for number, (frame, make) in enumerate(ways):
            with monitor.part(1 / (len(ways) - number)):
                fitter = improved(fitter_for(make, task, replace(goal, most_terms=most), monitor))
            fitters.append((expected_rank(fitter, goal), tried.index(frame), fitter))
        own = list[Framed]()
        for expected, at, fitter in sorted(fitters, key=lambda one: one[0]):
            if all(expected <= outcome.rank for _, outcome in found + own):
                own.append((at, exchanged(task, goal, fitter)))
        return sorted(own, key=lambda pair: pair[1].rank)[:1]

    if goal.factored and features > 1:
        kinds = product(
            tried, (False, True) if features >= MOST_AXES and not goal.shape else (False,)
        )
        ways = [(f, partial(tables.TableFitter, frame=f, ridges=ridges)) for f, ridges in kinds]
        with monitor.part(len(ways) / (len(ways) + 1)):
            found += step("tables", partial(contest, ways))
    met = [_terms_to_beat(one, goal, several) for _, one in found if not one.rank.missed]
    reach = effort.TOLERANCE_PARAMETERS // (features + 1)
    if not found or (tried[-1].exact and not goal.shape and min(met, default=0) <= reach):
        most = min([most, *(int(effort.PRUNABLE * terms) for terms in met)])
        single = [(tried[-1], partial(SINGLE.get(features, ScatterFitter), rivalled=bool(met)))]
        found[:0] = step("single", partial(contest, single))
    at, best = min(found, key=lambda pair: pair[1].rank)
    return tried[at], best._replace(logs=tried[at].logs)


def _terms_to_beat(tables: Outcome, goal: Goal, several: bool) -> int:
    """A single model has a binary for each term but two, and shares none with other targets."""
    binaries = int(tables.rank.cost / (1 + several))
    return binaries + 2 if goal.minimise == "binaries" else tables.model.terms


def _journalled(
    journal: Journal, monitor: Monitor, target: int, name: str, make: Callable[[], list[Framed]]
) -> list[Framed]:
    """One that is read back is verified again with the result."""
    made: list[Framed] = []

    def packed() -> bytes:
        made.extend(make())
        each = [
            (at, to_bytes(one.model), one.summary, one.error, one.rank, one.obstacle)
            for at, one in made
        ]
        return msgspec.msgpack.encode(each, enc_hook=float)

    if stored := journal.entry(f"{target}/{name}", packed, monitor):
        kinds = list[tuple[int, bytes, SearchSummary, float, Rank, str]]
        for at, model, summary, error, rank, why in msgspec.msgpack.decode(stored, type=kinds):
            made.append((at, Outcome(from_bytes(model), summary, error, rank, why)))
    return made


def _on_shared_knots(
    tasks: Sequence[AutoTask],
    goals: Sequence[Goal],
    own: Sequence[Frame],
    apart: list[Outcome],
    monitor: Monitor,
) -> list[Outcome]:
    most, missed = sum(goal.most_terms for goal in goals), sum(one.rank.missed for one in apart)
    each = zip(tasks, goals, own, strict=True)
    fitters = [fitter_for(tables.TableFitter, t, goal, monitor, frame) for t, goal, frame in each]
    found: list[tuple[Kind, Sequence[Table], float]] = []
    with monitor.phase("sharing", effort.LEARNING_SHARE):
        for fitter in fitters:
            fitter.aim *= SHARED
        if not missed and goals[0].minimise == "terms":
            most = min(most, whole(apart).terms - 1)
        tables.search(fitters, most, found)
    if not (good := [one for one in found if one[2] <= 1]):
        return apart
    kind, shared, error = min(good, key=lambda one: (fitters[0].size(one[1]), one[2]))
    together = []
    for target, (task, goal, fitter) in enumerate(zip(tasks, goals, fitters, strict=True)):
        fitter.adopt(kind, [table.outputs([target]) for table in shared], error * fitter.unit)
        fitter.aim /= SHARED
        together.append(exchanged(task, goal, fitter)._replace(logs=fitter.frame.logs))
    return min(apart, together, key=partial(_rank, goals[0], tasks[0].domain))


def _rank(goal: Goal, domain: Domain, each: Sequence[Outcome]) -> tuple[int, int, float]:
    missed, unproved, _ = map(sum, zip(*(one.rank for one in each), strict=True))
    return missed, unproved, goal.size(whole(each), domain)
