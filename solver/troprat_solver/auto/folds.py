"""Which rows are held out, and how errors on them are summed up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, norm
from troprat_solver.auto.goal import Fold, Goal
from troprat_solver.auto.rows import Rows
from troprat_solver.report import Errors, HeldOut

FEWEST_ROWS = 8  # With fewer, nothing is held out.
FEW_ROWS = 400
MOST_HELD = 20_000


@dataclass(frozen=True)
class Plan:
    folds: list[Fold]
    source: Literal["given", "split", "cross_validation"] | None
    refitted: bool  # Whether the final model is fitted to more rows than a fold's.

    def held_out(self, errors: Floats, linear: Floats, chose_model: bool) -> HeldOut | None:
        if self.source is None:
            return None
        worst, rmse = norm(errors, np.inf), norm(errors, 2)
        plane = Errors(norm(linear, np.inf), norm(linear, 2))
        return HeldOut(self.source, len(errors), worst, rmse, plane, chose_model, self.refitted)


def plan(rows: Rows, given: Rows | None, held: NDArray[np.bool_] | None, goal: Goal) -> Plan:
    """Each quarter of a few rows is held out in turn. Of more rows, four sixths are, or two."""
    if given is not None:
        return Plan([Fold(rows, given)], "given", refitted=False)
    if held is not None:
        return Plan([Fold(rows[~held], rows[held])], "given", refitted=True)
    order = goal.random(0).permutation(len(rows))
    if rows.features == 1:  # The ends stay, or the error would be one of extrapolation.
        order = order[~np.isin(order, [rows.z.argmin(), rows.z.argmax()])]
    if len(rows) < FEWEST_ROWS:
        return Plan([Fold(rows, None)], None, refitted=False)

    few = len(rows) < FEW_ROWS
    count, parts = (4, 4) if few else (4, 6) if len(rows) < 2 * FEW_ROWS else (2, 6)
    chosen = [np.sort(order[start::parts][:MOST_HELD]) for start in range(count)]
    folds = [Fold(rows[np.delete(np.arange(len(rows)), part)], rows[part]) for part in chosen]
    return Plan(folds, "cross_validation" if few else "split", refitted=True)
