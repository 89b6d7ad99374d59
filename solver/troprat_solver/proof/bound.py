"""A bound on a model's error at every point of the domain, by branch and bound.

The level to prove stays just above the worst error seen so far. A box is done when its enclosure
is under the level, and is halved if not. The level only ever rises, so a box that is done stays so.
"""

import numpy as np

from troprat_solver.arrays import Floats, halves
from troprat_solver.formulas.forms import combined, lowest
from troprat_solver.kernels.constants import CENTRE, ROUNDING, SLACK, SLOPES
from troprat_solver.monitor import Monitor
from troprat_solver.proof.excess import cost, excess
from troprat_solver.proof.worst_points import Comparison

GAP = 2e-5  # Of the error: how far the level starts above the worst seen.
PATIENCE = 10**8  # Work, for each tenfold widening of that gap.
MOST_WORK = 10**10  # Boxes × the cost of one, in about a nanosecond each.
BATCH_WORK, BATCH_BOXES = 10**7, 500  # At the least.
LOPSIDED = 1 / 64  # A box's shortest side over its longest, on a wall.
KEPT = 64  # Points over the limit, from each batch.

Boxes = tuple[Floats, Floats]  # Their low corners, and their high ones.


class Bound:
    """How far the model gets over the reference or, with a `sign` of −1, under it.

    Args:
        starts: Points to take the first level from.
        limit: The level passes it only once an error does.
    """

    def __init__(self, comparison: Comparison, sign: int, starts: Floats, limit: float) -> None:
        self._comparison, self._sign, self._limit = comparison, sign, limit
        self.seen, self.place = -np.inf, starts[0]  # The worst error so far, and where.
        self.faults = [starts[:0]]  # Points that are over the limit.
        self.level = -np.inf
        self.obstacle = "the time limit struck"  # Empty once `level` holds everywhere.
        self._work, self._size = 0.0, float(np.abs(comparison.errors(starts)).max())
        self._sign_of_y = float(np.sign(comparison.reference(starts[:1])[0]))
        self._look_at(starts)

    @property
    def proved(self) -> bool:
        return not self.obstacle

    def prove(self, monitor: Monitor, most_work: float, boxes: Boxes | None = None) -> None:
        """On the whole domain, or on some boxes of it."""
        model, reference, _ = self._comparison
        each = cost(model) + reference.cost + 500
        waiting, batch = [boxes or reference.boxes()], max(1 + BATCH_WORK // each, BATCH_BOXES)
        while waiting:
            monitor.check()
            low, high = waiting.pop()
            if len(low) > batch:
                waiting += [(low[batch:], high[batch:])]
                low, high = low[:batch], high[:batch]
            self._work += each * len(low) + 10**5
            if self._work > most_work:
                self.obstacle = "it needs too many boxes, as it can with many inputs"
                return
            if (left := self._undecided(low, high)) is None:
                self.obstacle = "rounding hides the function's value near a pole or a zero"
                return
            waiting += [left] if len(left[0]) else []
        self.obstacle = ""

    def _undecided(self, low: Floats, high: Floats) -> Boxes | None:
        """The halves of the boxes that are not yet done. None, if one can never be."""
        (model, reference, _), level = self._comparison, self.level
        domain = reference.domain
        low, high = (end[~domain.misses(low, high)] for end in (low, high))
        if not len(low):
            return low, high
        forms = reference.enclose(low, high)
        units = reference.unit.enclose(low, high, forms, self._sign_of_y)
        limits = combined(forms, self._sign, units, level)
        bounds, corners, across = excess(model, self._sign, (low, high), limits)
        if domain.is_cut:
            bounds = self._on_walls(bounds, limits, low, high)

        left = ~(bounds <= 0)
        low, high, bounds, units = (a[left] for a in (low, high, bounds, units))
        across = across[left]
        middle, each = low / 2 + high / 2, np.arange(len(low))
        self._look_at(domain.clamped(np.concatenate([corners[left], middle])))
        room = reference.room(low, high)
        # Where a wall crosses a box, the bound may be loose though all is flat.
        crossing = domain.crosses(low, high) & (
            (across < 0) | (room[each, across] < LOPSIDED * room.max(axis=1, initial=0))
        )
        unknown = ~np.isfinite(bounds) | ((across >= 0) & (room[each, across] == 0))
        across = np.where(unknown | crossing, room.argmax(axis=1), across)
        if (stuck := (across < 0) | (room.max(axis=1) == 0)).any():  # Only rounding is left there.
            least = lowest(units[stuck])
            if not (np.isfinite(bounds[stuck]) & (least > 0)).all():
                return None
            rise = float((bounds[stuck] / least).max())
            self.level = max(self.level, float(np.nextafter(level + rise * (1 + 1e-9), np.inf)))
        return halves(low[~stuck], high[~stuck], across[~stuck])

    def _on_walls(self, bounds: Floats, limits: Floats, low: Floats, high: Floats) -> Floats:
        """Tighten the bounds of the boxes that are partly outside, where the error may be large."""
        (model, reference, _), bounds = self._comparison, bounds.copy()
        own = np.flatnonzero(
            (bounds > 0) & np.isfinite(bounds) & reference.domain.crosses(low, high)
        )
        if len(own):
            low, high, limits = low[own], high[own], limits[own]
            slopes = slice(SLOPES, SLOPES + model.features)
            rises = self._sign * model.gradient(low / 2 + high / 2) * (high - low) / 2
            level, tilt = reference.domain.penalty(rises - limits[:, slopes], low, high)
            limits[:, ROUNDING] += SLACK * np.abs(limits[:, CENTRE:]).sum(axis=1)
            limits[:, CENTRE] -= level
            limits[:, slopes] -= tilt
            bounds[own] = np.fmin(
                bounds[own], excess(model, self._sign, (low, high), limits).bounds
            )
        return bounds

    def _look_at(self, x: Floats) -> None:
        if len(x):
            errors = np.nan_to_num(self._sign * self._comparison.errors(x), nan=-np.inf)
            if errors[at := errors.argmax()] > self.seen:
                self.seen, self.place = float(errors[at]), x[at]
            over = x[errors > self._limit]
            self.faults += [over[:: 1 + len(over) // KEPT]] if len(over) else []
        # A proof that takes long settles for less: the limit, or else twice the error.
        within = self.seen <= self._limit < np.inf
        size = max(self._size, self.seen, 1e-3 * self._limit if within else 0)
        gap = size * min(GAP * 10 ** min(self._work / PATIENCE, 20), np.inf if within else 1)
        self.level = max(self.level, min(self.seen + gap, self._limit if within else np.inf))
