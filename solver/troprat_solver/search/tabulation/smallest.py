"""The fewest nodes with which a sketch's tables meet a tolerance."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from troprat_solver.monitor import Monitor
from troprat_solver.search.goal import Goal
from troprat_solver.search.tabulation.bits import fewest_bits
from troprat_solver.search.tabulation.sketch import Attempt, Rung, Sketch

ATTEMPTS = 9  # On the ladder, and again as many with a knot fewer.
FIRST_NODES = 1000  # The estimates are not trusted further before an attempt has borne them out.
CLOSE = 1.03  # Sizes that are this near are not told apart.
TRIMMED_NODES = 1500  # With more, one knot is not worth the time.
STALLED = 0.9  # Twice the nodes must leave less than this share of the error.


def smallest(sketch: Sketch, most: int, attempt: Attempt, goal: Goal, monitor: Monitor) -> float:
    """Or ∞. Each attempt corrects the ladder's estimates, which then say where to try next."""
    rungs = monitor.run(lambda: list(sketch.ladder(most)))
    nodes, estimates = np.array([rung[1:] for rung in rungs]).reshape(-1, 2).T
    low, high, scale, errors = -1, len(rungs), 0.5, dict[int, float]()
    for _ in range(ATTEMPTS):
        if high - low < 2 or (low >= 0 and high < len(rungs) and nodes[high] < CLOSE * nodes[low]):
            break
        reach = max(FIRST_NODES, 8 * nodes[low] * (low >= 0))
        enough = np.append((scale * estimates <= 1) | (nodes >= reach), True)
        at = int(np.clip(enough.argmax(), low + 1, high - 1))
        errors[at] = monitor.run(partial(attempt, rungs[at]))
        scale = errors[at] / (estimates[at] or 1)
        low, high = (low, at) if errors[at] <= 1 else (at, high)
        halved = [error for other, error in errors.items() if 2 * nodes[other] <= nodes[at]]
        if high == len(rungs) and errors[at] > STALLED * min(halved, default=np.inf):
            break
    if high == len(rungs):
        return np.inf
    best = _trimmed(sketch, rungs[high], range(len(sketch.directions)), attempt, monitor)
    if goal.minimise == "binaries":
        moving = np.count_nonzero(np.delete(sketch.directions, goal.parameters, axis=1), 1) > 0
        fewer = fewest_bits(sketch, best, moving, most, attempt, monitor)
        if not np.array_equal(fewer.segments, best.segments):
            best = _trimmed(sketch, fewer, np.flatnonzero(moving), attempt, monitor)
    return best.nodes


def _trimmed(
    sketch: Sketch, best: Rung, axes: Iterable[int], attempt: Attempt, monitor: Monitor
) -> Rung:
    """Take a knot off one of these axes after another, for as long as that leaves a chance."""
    hopeful = [axis for axis in axes if best.segments[axis] > 1]
    for _ in range(ATTEMPTS * (best.nodes <= TRIMMED_NODES)):
        one = np.eye(len(best.segments), dtype=np.intp)
        fewer = {a: sketch.rung(best.segments - one[a]) for a in hopeful if best.segments[a] > 1}
        fewer = {a: rung for a, rung in fewer.items() if CLOSE * rung.nodes < best.nodes}
        if not (axes := sorted(fewer, key=lambda a: fewer[a].error)[:2]):
            break
        errors = monitor.map(attempt, [fewer[a] for a in axes])
        met = [fewer[a] for a, error in zip(axes, errors, strict=True) if error <= 1]
        hopeful = [a for a in fewer if a not in axes or errors[axes.index(a)] <= 1]
        best = min(met, key=lambda rung: rung.nodes, default=best)
    return best
