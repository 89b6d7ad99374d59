"""Rows that have the same inputs, and targets too far apart for any model to meet both.

A search for the least worst error would allow every row as much. So only those rows are eased.
"""

from dataclasses import replace

import numpy as np

from troprat_solver.problem.band import BANDS
from troprat_solver.problem.task import AutoTask

RAMP = 1e-3  # Of the way to the nearest other row: how far a jump's two rows move apart.
ABOVE_FLOOR = 1.002  # A search cannot be asked to meet a floor exactly.
JUMP = 4  # Times the tolerance. A smaller clash is taken for noise.


def with_ramps(task: AutoTask) -> AutoTask:
    """Turn each jump of a curve, written as two rows with the same x, into a steep ramp."""
    if task.varying != 1 or task.truth or task.options.categories:
        return task
    sample, at = task.train, int(task.domain.radius.argmax())
    band, tolerance = BANDS[task.options.side], task.options.max_error or 0
    floors = band.floors(sample.x, sample.y, sample.unit(task.options.relative))
    levels, places, counts = np.unique(sample.x[:, at], return_inverse=True, return_counts=True)
    jumps = np.unique(places[(floors > JUMP * tolerance) & (counts[places] == 2)])
    if not len(jumps) or 2 * np.count_nonzero(counts > 1) > len(levels):
        return task  # Rows that are mostly repeated are measurements, not jumps.
    means, x = np.bincount(places, sample.y) / counts, sample.x.copy()
    gaps = np.concatenate([[np.inf], np.diff(levels), [np.inf]])
    for level in jumps.tolist():
        pair = np.flatnonzero(places == level)
        lower, higher = pair[sample.y[pair].argsort()]
        before, after = means[np.clip([level - 1, level + 1], 0, len(levels) - 1)]
        room = gaps[level : level + 2].min()
        step = RAMP * room if task.steps is None else max(RAMP * room, task.steps[at])
        if step < room / 2:
            step = step if after >= before else -step
            # The ramp passes the jump's x halfway up or, for a side, at that side's row.
            x[lower, at] -= step * band.over
            x[higher, at] += step * band.under
    x[:, at] = x[:, at].clip(levels[0], levels[-1])
    return task if np.array_equal(x, sample.x) else replace(task, train=sample._replace(x=x))


def eased(task: AutoTask) -> AutoTask:
    """Weigh each row that cannot meet the tolerance so that it can, and not by much."""
    sample, options = task.train, task.options
    if options.max_error is None or task.truth:
        return task
    floors = BANDS[options.side].floors(sample.x, sample.y, sample.unit(options.relative))
    if not (clashing := floors > options.max_error).any():
        return task
    allowed = np.minimum(floors + options.max_error, ABOVE_FLOOR * floors.max())
    scale = np.where(clashing, options.max_error / allowed, 1.0) / sample.unit(False)
    return replace(task, train=sample._replace(scale=scale))
