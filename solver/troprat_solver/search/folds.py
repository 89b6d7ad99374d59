"""Which rows are held out, and how errors on them are summed up."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, identical, norm
from troprat_solver.problem.task import AutoTask
from troprat_solver.report import Errors, HeldOut
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows

FEWEST_ROWS = 8  # With fewer, nothing is held out.
FEW_ROWS = 400
MOST_HELD = 20_000


class Fold(NamedTuple):
    train: Rows
    held: Rows | None


@dataclass(frozen=True)
class Plan:
    folds: list[Fold]
    numbers: NDArray[np.intp]  # What the held-out rows go by, fold after fold.
    source: Literal["given", "split", "cross_validation"] | None
    refitted: bool  # Whether the final model is fitted to more rows than a fold's.

    def held_out(self, errors: Floats, linear: Floats, chose_model: bool) -> HeldOut | None:
        if self.source is None:
            return None
        return HeldOut(
            source=self.source,
            rows=len(errors),
            max_error=norm(errors, np.inf),
            rmse=norm(errors, 2),
            worst_row=int(self.numbers[np.abs(errors).argmax()]),
            linear=Errors.of(linear),
            chose_model=chose_model,
            refitted=self.refitted,
        )


def plan(task: AutoTask, frame: Frame, rows: Rows, goal: Goal) -> Plan:
    """Each quarter of a few rows is held out in turn. Of more rows, four sixths are, or two."""
    numbers = task.train.rows
    if task.validation is not None:
        return Plan([Fold(rows, frame.rows(task.validation))], task.validation.rows, "given", False)
    if (held := task.held_for_now) is not None:
        return Plan([Fold(rows[~held], rows[held])], numbers[held], "given", True)

    # Copies of a row stay together, or a model could win by memorising them.
    group, sizes = identical(np.column_stack([rows.z, rows.y]))
    order = goal.random(0).permutation(len(sizes))
    if rows.features == 1:  # The ends stay, or the error would be one of extrapolation.
        order = order[~np.isin(order, group[[rows.z.argmin(), rows.z.argmax()]])]
    if len(sizes) < FEWEST_ROWS:
        return Plan([Fold(rows, None)], numbers[:0], None, False)

    few = len(sizes) < FEW_ROWS
    count, parts = (4, 4) if few else (4, 6) if len(sizes) < 2 * FEW_ROWS else (2, 6)
    chosen = [np.isin(group, order[start::parts][:MOST_HELD]) for start in range(count)]
    folds = [Fold(rows[~part], rows[part]) for part in chosen]
    numbers = np.concatenate([numbers[part] for part in chosen])
    return Plan(folds, numbers, "cross_validation" if few else "split", True)


def plane_errors(folds: list[Fold], goal: Goal) -> Floats:
    """Those of the plane of least loss on the held-out rows, for comparison."""
    errors = [held.errors(goal.best_plane(train)) for train, held in folds if held is not None]
    return np.concatenate([np.zeros(0), *errors])
