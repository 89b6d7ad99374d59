"""The smallest size at which a plan's tables meet a tolerance, in grid points or in binaries."""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from troprat_solver.arrays import Marks, Numbers
from troprat_solver.monitor import Monitor
from troprat_solver.search.goal import Goal
from troprat_solver.search.tables.knots import GridSize, KnotPlan

Made = TypeVar("Made")

ATTEMPTS = 9  # On the rising sizes, and again as many with a knot fewer.
FIRST_POINTS = 1000  # The estimates are not trusted further before an attempt has borne them out.
CLOSE = 1.03  # Sizes that are this near are not told apart.
TRIMMED_POINTS = 1500  # With more, one knot is not worth the time.
STALLED = 0.9  # Twice the points must leave less than this share of the error.
BIT_ROUNDS = 12
FINER = 3  # Times the segments, along an input that an optimiser is given as a number.
HOPE = 1.6  # Times the estimate of a size that met the tolerance: a larger one is not tried.


def bits(segments: Numbers) -> Numbers:
    """An axis of up to 2ᵏ segments takes k binaries."""
    return np.ceil(np.log2(segments)).astype(np.intp)


class SizeSearch(Generic[Made]):
    """Each method yields what its attempts make, and returns the best size that did.

    `attempt` fits the tables of a size. It returns their error as a share of the tolerance, and
    what it made.
    """

    def __init__(
        self, plan: KnotPlan, attempt: Callable[[GridSize], tuple[float, Made]], monitor: Monitor
    ) -> None:
        self._plan, self._attempt, self._monitor = plan, attempt, monitor

    def smallest(self, most: int, goal: Goal) -> Generator[Made, None, GridSize | None]:
        directions = self._plan.directions
        best = yield from self._bisected(most)
        if best is None:
            return None
        best = yield from self._trimmed(best, range(len(directions)))
        if goal.minimise == "binaries":
            moving = np.count_nonzero(np.delete(directions, goal.parameters, axis=1), 1) > 0
            fewer = yield from self._fewest_bits(best, moving, most)
            if not np.array_equal(fewer.segments, best.segments):
                best = yield from self._trimmed(fewer, np.flatnonzero(moving))
        return best

    def _bisected(self, most: int) -> Generator[Made, None, GridSize | None]:
        """Each attempt corrects the plan's estimates, which then say where to try next."""
        sizes = self._monitor.run(lambda: list(self._plan.rising(most)))
        points, estimates = np.array([size[1:] for size in sizes]).reshape(-1, 2).T
        low, high, scale, errors = -1, len(sizes), 0.5, dict[int, float]()
        for _ in range(ATTEMPTS):
            bracketed = low >= 0 and high < len(sizes)
            if high - low < 2 or (bracketed and points[high] < CLOSE * points[low]):
                break
            reach = max(FIRST_POINTS, 8 * points[low] if low >= 0 else 0)
            enough = np.append((scale * estimates <= 1) | (points >= reach), True)
            at = int(np.clip(enough.argmax(), low + 1, high - 1))
            errors[at], made = self._monitor.run(partial(self._attempt, sizes[at]))
            yield made
            scale = errors[at] / (estimates[at] or 1)
            low, high = (low, at) if errors[at] <= 1 else (at, high)
            halved = [error for other, error in errors.items() if 2 * points[other] <= points[at]]
            if high == len(sizes) and errors[at] > STALLED * min(halved, default=np.inf):
                break
        return sizes[high] if high < len(sizes) else None

    def _trimmed(self, best: GridSize, axes: Iterable[int]) -> Generator[Made, None, GridSize]:
        """Take a knot off one of these axes after another, for as long as that leaves a chance."""
        hopeful, one = list(axes), np.eye(len(best.segments), dtype=np.intp)
        for _ in range(ATTEMPTS if best.points <= TRIMMED_POINTS else 0):
            possible = [axis for axis in hopeful if best.segments[axis] > 1]
            fewer = {axis: self._plan.sized(best.segments - one[axis]) for axis in possible}
            fewer = {
                axis: size for axis, size in fewer.items() if CLOSE * size.points < best.points
            }
            if not (tried := sorted(fewer, key=lambda axis: fewer[axis].error)[:2]):
                break
            met = yield from self._attempts([fewer[axis] for axis in tried])
            hopeful = [axis for axis in fewer if axis not in tried or met[tried.index(axis)]]
            good = [fewer[axis] for axis in tried if axis in hopeful]
            best = min(good, key=lambda size: size.points, default=best)
        return best

    def _fewest_bits(
        self, met: GridSize, moving: Marks, most: int
    ) -> Generator[Made, None, GridSize]:
        """Give up one bit at a time, and share the rest out as the estimates say.

        Only the `moving` axes take bits. The others are made finer, which leaves those more room.
        """
        finer = self._plan.sized(np.where(moving, 1, FINER) * met.segments)
        met = finer._replace(error=met.error) if finer.points <= most else met
        fixed, one = met.segments, np.eye(len(moving), dtype=np.intp)[moving]

        def sized(shares: Numbers) -> GridSize:
            return self._plan.sized(np.where(moving, 2**shares, fixed))

        for _ in range(BIT_ROUNDS):
            own = bits(met.segments)
            if not (fewer := [own - drop for drop in one if own @ drop]):
                break
            best = min(fewer, key=lambda shares: sized(shares).error)
            fewer += [best - drop + add for drop in one if best @ drop for add in one]
            sizes = [sized(shares) for shares in np.unique(fewer, axis=0)]
            sizes = [
                size for size in sizes if size.points <= most and size.error <= HOPE * met.error
            ]
            sizes = sorted(sizes, key=lambda size: size.error)[:2]
            did = yield from self._attempts(sizes)
            if not any(did):
                break
            met = min((s for s, ok in zip(sizes, did, strict=True) if ok), key=lambda s: s.points)
        return met

    def _attempts(self, sizes: list[GridSize]) -> Generator[Made, None, list[bool]]:
        """Try some sizes side by side, and return whether each met the tolerance."""
        found = self._monitor.map(self._attempt, sizes)
        for _, made in found:
            yield made
        return [error <= 1 for error, _ in found]
