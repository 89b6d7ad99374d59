"""Rows that have the same inputs, and targets too far apart for any model to meet both.

A search for the least worst error would allow every row as much. So only those rows are eased.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.problem.band import BANDS
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search.reductions.reduction import Reduction

RAMP = 1e-3  # Of the way to the nearest other row: how far a jump's two rows move apart.
ABOVE_FLOOR = 1.002  # A search cannot be asked to meet a floor exactly.
JUMP = 4  # Times the tolerance. A smaller clash is taken for noise.


class Jumps(Reduction):
    """Each jump of a curve, written as two rows with the same x, becomes a steep ramp."""

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        first = problems[0]  # Several targets must keep the same x.
        return len(problems) == 1 and first.varying == 1 and not (first.reference or first.levels)

    def apply(self) -> list[AutoProblem]:
        return [_with_ramps(self.first)]


class Clashes(Reduction):
    """Each row that cannot meet the tolerance gets a weight with which it can, but not by much."""

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return problems[0].options.max_error is not None and not problems[0].reference

    def apply(self) -> list[AutoProblem]:
        return list(map(_eased, self.problems))


def _with_ramps(problem: AutoProblem) -> AutoProblem:
    sample, at = problem.train, int(problem.domain.radius.argmax())
    band, tolerance = BANDS[problem.options.side], problem.options.max_error or 0
    floors = band.floors(sample.x, sample.y, sample.unit)
    levels, places, counts = np.unique(sample.x[:, at], return_inverse=True, return_counts=True)
    jumps = np.unique(places[(floors > JUMP * tolerance) & (counts[places] == 2)])
    if not len(jumps) or 2 * np.count_nonzero(counts > 1) > len(levels):
        return problem  # Rows that are mostly repeated are measurements, not jumps.
    means, x = np.bincount(places, sample.y) / counts, sample.x.copy()
    gaps = np.concatenate([[np.inf], np.diff(levels), [np.inf]])
    for level in jumps.tolist():
        pair = np.flatnonzero(places == level)
        lower, higher = pair[sample.y[pair].argsort()]
        before, after = means[np.clip([level - 1, level + 1], 0, len(levels) - 1)]
        room = gaps[level : level + 2].min()
        step = RAMP * room if problem.steps is None else max(RAMP * room, problem.steps[at])
        if step < room / 2:
            step = step if after >= before else -step
            # The ramp passes the jump's x halfway up or, for a side, at that side's row.
            x[lower, at] -= step * band.over
            x[higher, at] += step * band.under
    x[:, at] = x[:, at].clip(levels[0], levels[-1])
    return problem if np.array_equal(x, sample.x) else replace(problem, train=sample._replace(x=x))


def _eased(problem: AutoProblem) -> AutoProblem:
    sample, options = problem.train, problem.options
    floors = BANDS[options.side].floors(sample.x, sample.y, sample.unit)
    if not (clashing := floors > options.max_error).any():
        return problem
    allowed = np.minimum(floors + options.max_error, ABOVE_FLOOR * floors.max())
    unit = np.where(clashing, allowed / options.max_error, 1.0) * sample.unit
    return replace(problem, train=sample._replace(unit=unit))
