"""Filling the gaps between rows with what a smooth model expects there.

With its log-sum-exps left in, a model predicts unseen rows several times better than it does once
they are maxima, and an average of such models better still. So an average is fitted first, and
labels as many points near the rows as the piecewise-linear model needs to be pinned down by.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, norm
from troprat_solver.monitor import Monitor
from troprat_solver.search import effort
from troprat_solver.search.folds import Fold
from troprat_solver.search.goal import Goal
from troprat_solver.search.learning import resize
from troprat_solver.search.learning.smooth import Learner, Smooth
from troprat_solver.search.rows import Rows

TEMPERATURES = (0.3, 1.0, 3.0)
STEP_WORK = 15 * 10**8  # Rows × parameters². In a smooth model every term has a share in every row.
VOTES = 6
POINTS_A_PARAMETER = 12
ANCHORS, NEIGHBOURS = 4000, 12


@dataclass(frozen=True)
class Teacher:
    members: list[tuple[float, Smooth]]  # With their shares of the average.
    rows: Rows

    def values(self, rows: Rows) -> Floats:
        values: Floats = np.sum([share * model.values(rows) for share, model in self.members], 0)
        return values

    def lesson(self, rows: Rows, parameters: int, random: np.random.Generator) -> Rows:
        """The real rows, and new points in the box around them, labelled by the teacher."""
        count = int(np.clip(POINTS_A_PARAMETER * parameters, 500, effort.STEP_ROWS))
        anchors, neighbours = self._neighbourhoods
        picked = random.integers(len(anchors), size=count)
        z = anchors.z[picked]
        for _ in range(2):
            towards = neighbours[picked, random.integers(neighbours.shape[1], size=count)]
            z = z + random.normal(0.1, 0.45, (count, 1)) * (anchors.z[towards] - anchors.z[picked])
        z = np.clip(z, self.rows.z.min(axis=0), self.rows.z.max(axis=0))
        unit = anchors.unit[picked]
        y = self.values(Rows(z, unit, unit))
        if np.ptp(anchors.unit):  # Relative errors, kept finite where the teacher crosses 0.
            unit = np.maximum(np.abs(y), unit / 2)
        return rows.thinned(max(count, 4000), random) + Rows(z, y, unit)

    @cached_property
    def _neighbourhoods(self) -> tuple[Rows, NDArray[np.intp]]:
        distinct = np.sort(np.unique(self.rows.z, axis=0, return_index=True)[1])
        anchors = self.rows[distinct].thinned(ANCHORS, np.random.default_rng(0))
        z, count = anchors.z, min(NEIGHBOURS, 3 * anchors.features + 1, len(anchors) - 1)
        nearest = [
            np.argpartition((z**2).sum(axis=1) / 2 - batch @ z.T, count)[:, : count + 1]
            for batch in np.array_split(z, 1 + len(z) // 250)
        ]
        return anchors, np.concatenate(nearest)


def teachers(folds: list[Fold], goal: Goal, monitor: Monitor) -> list[Teacher]:
    """One for each fold, from that fold's rows. The held-out rows choose the recipes."""
    samples = [fold.train.clustered() for fold in folds]
    held = [fold.held for fold in folds if fold.held is not None]
    count = len(samples[0])
    most = min(3 * count, math.isqrt(STEP_WORK // count), effort.TEACHER_PARAMETERS)
    most //= samples[0].features + 1

    def learn(size: int, job: tuple[int, int]) -> tuple[Smooth, Floats]:
        heat, number = job
        learner, rows = Learner(samples[number], monitor), held[number]
        random = goal.random(3, size, heat, number)
        model = resize.fresh(learner.rows, size, TEMPERATURES[heat], random)
        for _ in range(3):
            model = learner.descend(model, 10, retune=True)
        return model, rows.errors(model)

    tried: list[tuple[list[Smooth], Floats]] = []
    heats, least = list(range(len(TEMPERATURES))), np.inf
    for size in sorted({max(4, min(most, 2**doublings)) for doublings in range(3, 9)}):
        jobs = [(heat, number) for heat in heats for number in range(len(folds))]
        learnt, scores = iter(monitor.map(partial(learn, size), jobs)), {}
        for heat in heats:
            models, errors = zip(*(next(learnt) for _ in folds), strict=True)
            tried.append((list(models), np.concatenate(errors)))
            scores[heat] = norm(tried[-1][1], 3)
        if min(scores.values()) > 0.97 * least and size > 16:
            break
        least = min(least, *scores.values())
        heats = sorted(heats, key=scores.__getitem__)[: 3 if size < 16 else 2]

    votes = _elect([errors for _, errors in tried])
    return [
        Teacher([(count / VOTES, tried[k][0][number]) for k, count in votes.items()], sample)
        for number, sample in enumerate(samples)
    ]


def _elect(errors: list[Floats]) -> Counter[int]:
    """Each vote goes to the recipe that most improves the average so far."""
    votes, total = Counter[int](), np.zeros_like(errors[0])
    for _ in range(VOTES):
        best = min(range(len(errors)), key=lambda k: norm(total + errors[k], 3))
        votes[best] += 1
        total += errors[best]
    return votes


def merged(teachers: list[Teacher], rows: Rows, monitor: Monitor) -> Teacher:
    """All the folds' members, once they have learnt the rows that they lacked."""
    learner = Learner(rows.clustered(), monitor)
    shares, members = zip(*(pair for teacher in teachers for pair in teacher.members), strict=True)
    learnt = monitor.map(lambda member: learner.descend(member, 5), members)
    pairs = zip(shares, learnt, strict=True)
    return Teacher([(share / len(teachers), member) for share, member in pairs], learner.rows)
