"""Bounds on a formula's values over a domain, by branch and bound."""

from itertools import count

import numpy as np

from troprat_solver.arrays import Floats, halves
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import CENTRE, HIGH, LOW, ROUNDING, SLACK, SLOPES, UNDEFINED
from troprat_solver.kernels.enclose import enclose
from troprat_solver.model import Domain

ROUNDS, MOST_BOXES, WORK = 50, 128, 300_000  # The last two are boxes in a round, and boxes × steps.
CLOSE, CLOSE_TO_ZERO = 0.002, 0.1  # A bound's slack: of the range, and of its distance from 0.


def extremes(source: tape.Source, domain: Domain) -> tuple[float, float]:
    """Return proved bounds on its values. They are infinite if it may have a pole."""
    seen = np.full(2, -np.inf)  # Of minus the value, and of the value.
    widths, low, high, work = domain.max - domain.min, domain.min[None], domain.max[None], 0
    waiting, bounds = np.empty((0, 3, len(widths))), np.empty((0, 2))
    for number in count():
        forms, states, *_ = enclose(*source[:2], low, high)
        slopes, remainders = np.hsplit(forms[:, SLOPES:], 2)
        corners = [np.where(slopes > 0, *ends) for ends in ((low, high), (high, low))]
        values = tape.values(source, domain.clamped(np.concatenate([*corners, low / 2 + high / 2])))
        values = values[np.isfinite(values)]
        seen = np.maximum(seen, [(-values).max(initial=-np.inf), values.max(initial=-np.inf)])

        # A box is split where its form is loosest or, if it has none, where it is widest.
        urge = np.where(states[:, None] > 0, (high - low) / (widths + 1e-300), remainders)
        if domain.is_cut:  # Where it crosses an inequality, its slopes count too.
            urge += np.nan_to_num(np.abs(slopes)) / 8
        own = np.nan_to_num(_bounds(forms, domain, low, high), nan=np.inf, posinf=np.inf)
        has_values = (states != UNDEFINED) & ~domain.misses(low, high)
        waiting = np.concatenate([waiting, np.stack([low, high, urge], axis=1)[has_values]])
        bounds = np.concatenate([bounds, own[has_values]])
        work += len(low) * len(source.code)

        slack = np.minimum(CLOSE * seen.sum(), np.where(seen < 0, -CLOSE_TO_ZERO * seen, np.inf))
        with np.errstate(all="ignore"):
            excess = np.nan_to_num((bounds - seen) / (slack + 1e-12 * np.abs(seen) + 1e-290))
        worst = np.argsort(-excess.max(axis=1))[:MOST_BOXES]
        worst = worst[excess[worst].max(axis=1) > 1]
        if not len(worst) or work > WORK or number == ROUNDS:
            break
        low, high, urge = waiting[worst].swapaxes(0, 1)
        low, high = halves(low, high, urge.argmax(axis=1))
        waiting, bounds = np.delete(waiting, worst, 0), np.delete(bounds, worst, 0)
    below, above = bounds.max(axis=0) if len(bounds) else (np.inf, np.inf)
    return -float(below), float(above)


def _bounds(forms: Floats, domain: Domain, low: Floats, high: Floats) -> Floats:
    """Bound minus the value and the value, on the part of each box that is in the domain."""
    found = np.column_stack([-forms[:, LOW], forms[:, HIGH]])
    if domain.is_cut:
        slopes, remainders = np.hsplit(np.nan_to_num(forms[:, SLOPES:]), 2)
        rest = remainders.sum(axis=1) + forms[:, ROUNDING]
        for column, sign in enumerate((-1, 1)):
            level, tilt = domain.penalty(sign * slopes, low, high)
            peak = np.abs(sign * slopes + tilt).sum(axis=1) + rest
            size = np.abs(forms[:, CENTRE]) + np.abs(level) + np.abs(slopes).sum(axis=1) + peak
            own = sign * forms[:, CENTRE] + level + peak + 2 * SLACK * size
            found[:, column] = np.minimum(found[:, column], own)
    return found
