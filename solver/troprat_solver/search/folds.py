"""Which rows are held out, and how errors on them are summed up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from troprat_catalog.report import HeldOut, HeldOutSource
from troprat_solver.arrays import Floats, Marks, Numbers, identical, norm, summarised
from troprat_solver.problem.problem import AutoProblem, Split
from troprat_solver.problem.samples import Sample
from troprat_solver.result import Unseen
from troprat_solver.search import effort
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows

FEWEST_ROWS = 8  # With fewer, nothing is held out.
FEW_ROWS = 400
MOST_HELD = 20_000
NEAR_COPY = 0.1  # Of the usual step between standardised rows, or about.
FRESH, SPARE_FROM = 4, 38  # Of so many held-out rows or more, one in four is kept fresh.


class Fold(NamedTuple):
    train: Rows
    held: Rows | None

    def thinned(self, goal: Goal) -> "Fold":
        return Fold(self.train.thinned(effort.FOLD_ROWS, goal.random(1)), self.held)


@dataclass(frozen=True)
class Plan:
    folds: list[Fold]  # Where held-out rows choose the model, these lack the fresh ones.
    whole: list[Fold]
    held: Sample  # All that are held out, fold after fold.
    fresh: Marks  # Which of them have no say in the model, and so can calibrate its intervals.
    source: HeldOutSource | None
    refitted: bool  # Whether the final model is fitted to more rows than a fold's.

    def held_out(self, errors: Floats, linear: Floats, chose_model: bool) -> HeldOut | None:
        """Sum the errors up, without the rows' weights."""
        if self.source is None:
            return None
        plain = self.held.leeway
        return HeldOut(
            source=self.source,
            rows=len(errors),
            max_error=norm(errors * plain, np.inf),
            rmse=norm(errors * plain, 2),
            worst_row=int(self.held.rows[np.abs(errors * plain).argmax()]),
            linear=summarised(linear * plain),
            chose_model=chose_model,
            refitted=self.refitted,
        )

    def unseen(self, errors: Floats) -> Unseen | None:
        return Unseen(self.held.rows, errors, self.fresh) if self.source and len(errors) else None


def split_of(problems: Sequence[AutoProblem]) -> Split:
    """Each quarter of a few rows is held out in turn. Of more rows, four sixths are, or two."""
    problem = problems[0]
    if problem.validation is not None or problem.held_for_now is not None:
        return Split([] if problem.held_for_now is None else [problem.held_for_now], "given")
    # Copies of a row stay together, or a model could win by memorising them.
    z = Frame(problem.train, False).z(problem.train.x)
    group, sizes = identical(np.column_stack([z, *(one.train.y for one in problems)]))
    group, sizes = _near_copies(z) or (group, sizes)
    order = np.random.default_rng([problem.options.seed, 0]).permutation(len(sizes))
    if z.shape[1] == 1:  # The ends stay, or the error would be one of extrapolation.
        order = order[~np.isin(order, group[[z.argmin(), z.argmax()]])]
    if len(sizes) < FEWEST_ROWS:
        return Split([], None)
    few = len(sizes) < FEW_ROWS
    count, parts = (4, 4) if few else (4, 6) if len(sizes) < 2 * FEW_ROWS else (2, 6)
    held = [np.isin(group, order[start::parts][:MOST_HELD]) for start in range(count)]
    return Split(held, "cross_validation" if few else "split")


def plan_of(problem: AutoProblem, frame: Frame, rows: Rows) -> Plan:
    parts, source = problem.split or Split([], None)
    if parts:
        as_held = rows if problem.held_x is None else replace(rows, z=frame.z(problem.held_x))
        whole = [Fold(rows[~part], as_held[part]) for part in parts]
        held = problem.train.subset(np.concatenate(list(map(np.flatnonzero, parts))))
    else:
        whole = [Fold(rows, problem.validation and frame.rows(problem.validation))]
        held = problem.validation or problem.train.subset(np.s_[:0])
    spare = len(held.y) >= SPARE_FROM
    fresh = [(np.arange(len(own or ())) % FRESH == FRESH - 1) & spare for _, own in whole]
    folds = [Fold(train, own and own[~out]) for (train, own), out in zip(whole, fresh, strict=True)]
    folds = whole if problem.sized_by_rows else folds
    return Plan(folds, whole, held, np.concatenate(fresh), source, bool(parts))


def _near_copies(z: Floats) -> tuple[Numbers, Numbers] | None:
    """Group the rows if most are repeats at about the same inputs, as `identical` does."""
    cell = NEAR_COPY * len(z) ** (-1 / z.shape[1])
    some = z[:: 1 + len(z) // MOST_HELD]
    tight, loose = (len(identical(np.floor(some / size))[1]) for size in (cell, 4 * cell))
    # Tight clusters are as many in larger cells, where rows that merely crowd are fewer.
    if not (SPARE_FROM <= tight < len(some) / 2 and loose > 0.7 * tight):
        return None
    return identical(np.floor(z / (4 * cell)))


def plane_errors(folds: list[Fold], goal: Goal) -> Floats:
    """Return the errors of the plane of least loss on the held-out rows, for comparison."""
    errors = [held.errors(goal.best_plane(train)) for train, held in folds if held is not None]
    return np.concatenate([np.zeros(0), *errors])
