"""Algorithm 1 on fixed slopes, with separate terms for p and q and a band at each row.

For lo ≤ f ≤ hi, the iteration fits p under q(x) + hi and then q under p(x) − lo. If any offsets
keep to the band, it comes to rest on the nearest ones below its start. Bisection narrows the band.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.design import Design
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.paper.polynomial import Polynomial
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows

BISECTIONS, CLOSE = 16, 0.997
ITERATIONS = 30  # For each band.


class _Offsets:
    """Those of one polynomial, whose slopes stay as they are."""

    def __init__(self, rows: Rows, terms: Floats) -> None:
        self._slopes, self._count = terms[:, :-1], len(rows)
        self._design = Design(rows.z, self._slopes, threads=1)
        self._polynomial = Polynomial(self._design)

    def under(self, bound: Floats) -> Floats:
        """The greatest offsets that keep the polynomial under `bound`."""
        return self._design.unordered(self._polynomial.greatest_under(bound[self._design.rows]))

    def values(self, offsets: Floats) -> Floats:
        self._polynomial.set(offsets[self._design.terms])
        values = np.empty(self._count)
        values[self._design.rows] = self._polynomial.values
        return values

    def terms(self, offsets: Floats) -> Floats:
        return np.column_stack([self._slopes, offsets])


def polished(rational: Rational, rows: Rows, goal: Goal, monitor: Monitor) -> Rational:
    """With the offsets of least worst error that a bounded effort finds."""
    best = goal.on_side(rational, rows)
    p, q = (_Offsets(rows, terms) for terms in best.polynomials)
    too_narrow, wide_enough, cut = 0.0, rows.worst(best), 0.85
    for _ in range(BISECTIONS):
        if too_narrow >= CLOSE * wide_enough:
            break
        # The start is usually near the optimum, so the first cuts are small.
        error = (too_narrow + wide_enough) / 2 if too_narrow else max(cut, 0.5) * wide_enough
        cut **= 2
        low, high = goal.band.edges(rows.y, rows.unit, error)
        q_offsets = best.polynomials[1][:, -1]
        for _ in range(ITERATIONS):
            monitor.check()
            p_offsets = p.under(q.values(q_offsets) + high)
            fall = q_offsets - q.under(p.values(p_offsets) - low)
            at_rest = fall.max() <= 1e-6 * error * rows.unit.min()
            if at_rest or fall.min() > 0:  # If every offset falls, they would fall for ever.
                break
            q_offsets = q_offsets - np.maximum(fall, 0)
        found = goal.on_side(Rational.of(p.terms(p_offsets), q.terms(q_offsets)), rows)
        if (reached := rows.worst(found)) < wide_enough:
            best, wide_enough = found, reached
        if not at_rest and reached > error:
            too_narrow = error
    return best
