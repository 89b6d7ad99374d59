"""What the order of a table of one input shows: a mistyped x, or more than one curve.

Sorting such rows by x would join points that do not belong together. Rows that are merely
shuffled, or were measured in several passes along one curve, make a smooth curve once sorted.
"""

from itertools import pairwise

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.problem.samples import Labels, Sample

SHORTEST_RUN = 4  # Rows, on average. Shuffled rows turn more often.
ROUGHER = 3  # How much worse the rows must fit together when sorted than as they stand.
MOST_SUSPECTS = 20


def disorder(sample: Sample, labels: Labels, tolerance: float | None) -> str:
    """Describe where the order of the rows breaks, or return "" if they are one curve."""
    varying = np.flatnonzero(np.ptp(sample.x, axis=0))
    if len(varying) != 1 or len(sample.y) < 6:
        return ""
    x, y, name = sample.x[:, varying[0]], sample.y, labels.feature(int(varying[0]))
    visible = np.maximum((tolerance or 0) * sample.unit, 1e-9 * np.ptp(y))
    if (row := _misplaced(x, y, visible)) is not None:
        return (
            f"Row {sample.rows[row]} (counting from 0) is out of order: its {name} is {x[row]:.9g},"
            " which suits neither its place among the rows nor its target. Correct it or, if it is"
            f" right, sort the rows by {name}."
        )
    if (row := _second_curve(x, y, visible)) is not None:
        return (
            "The order of the rows shows two curves or more, as of hysteresis or of several runs."
            f" The second starts at row {sample.rows[row]} (counting from 0), where {name} doubles"
            f" back to {x[row]:.9g}. Fit each alone, or add a column that tells them apart. If"
            f" they are one curve, sort the rows by {name}."
        )
    return ""


def _misplaced(x: Floats, y: Floats, visible: Floats) -> int | None:
    """Find a row whose target follows on from the rows beside it, while its x does not."""
    steps = np.sign(np.diff(x))
    x = x * (1 if steps.sum() >= 0 else -1)
    backwards = np.flatnonzero(np.diff(x) < 0)
    if not 0 < len(backwards) <= min(max(1, len(x) // 10), MOST_SUSPECTS):
        return None
    for row in np.union1d(backwards, backwards + 1).tolist():
        others = np.delete(np.arange(len(x)), row)
        beside = others[max(row - 2, 0) : row + 2]
        if (np.diff(x[beside]) < 0).any():
            continue
        as_listed = _miss(others.astype(float), y[others], row, y[row])
        others = others[np.argsort(x[others], kind="stable")]
        as_sorted = _miss(x[others], y[others], x[row], y[row])
        place = np.searchsorted(x[others], x[row])
        near = others[max(place - 3, 0) : place + 3]
        usual = _bends(x[near], y[near]).max(initial=0)
        if as_sorted > max(ROUGHER * max(as_listed, usual), visible[row]):
            return int(row)
    return None


def _second_curve(x: Floats, y: Floats, visible: Floats) -> int | None:
    """Find where x first doubles back, if each run is far smoother than all the rows sorted."""
    moves = np.flatnonzero(np.diff(x))
    ways = np.sign(np.diff(x)[moves])
    turns = moves[1:][ways[1:] != ways[:-1]] + 1
    if not 0 < len(turns) < 2 * len(x) / SHORTEST_RUN:
        return None
    starts = [0]
    for turn in turns.tolist():  # The step from one run to the next belongs to neither.
        if turn > starts[-1] + 1:
            starts.append(turn)
    if not 1 < len(starts) <= len(x) / SHORTEST_RUN:
        return None
    runs = [slice(*ends) for ends in pairwise([*starts, len(x)])]
    within = np.concatenate([_bends(x[run], y[run]) for run in runs])
    order = np.argsort(x, kind="stable")
    together = _bends(x[order], y[order])
    if together.mean() > ROUGHER * within.mean() and (together > visible[order][1:-1]).any():
        return starts[1]
    return None


def _bends(x: Floats, y: Floats) -> Floats:
    """Return how far each inner point is from the line between its neighbours."""
    spans = x[2:] - x[:-2]
    shares = np.divide(x[1:-1] - x[:-2], spans, out=np.full(len(spans), 0.5), where=spans != 0)
    chords: Floats = y[:-2] + shares * (y[2:] - y[:-2])
    return np.abs(chords - y[1:-1])


def _miss(x: Floats, y: Floats, at: float, value: float) -> float:
    """Return how far a point is from the line through the nearest two of some rising ones."""
    after = int(np.clip(np.searchsorted(x, at), 1, len(x) - 1))
    width = x[after] - x[after - 1]
    share = (at - x[after - 1]) / width if width else 0.5
    return float(abs(y[after - 1] + share * (y[after] - y[after - 1]) - value))
