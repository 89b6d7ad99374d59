"""Algorithm 1 on fixed slopes, with separate terms for p and q and a band at each row.

For lo ≤ f ≤ hi, the iteration fits p under q(x) + hi and then q under p(x) − lo. If any offsets
keep to the band, it comes to rest on the nearest ones below its start. Bisection narrows the band.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.auto.goal import Goal
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.watch import Watch
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply

BISECTIONS, CLOSE = 16, 0.997
ITERATIONS = 30  # For each band.


class _Polynomial:
    def __init__(self, rows: Rows, terms: Floats) -> None:
        self._slopes = terms[:, :-1]
        self._design = design = Design(rows.z, self._slopes, threads=1)
        self._down, self._up, self._count = design.over_rows(), design.over_terms(), len(rows)

    def under(self, bound: Floats) -> Floats:
        """The greatest offsets that keep the polynomial under `bound`."""
        negated = np.empty(len(self._design.terms))
        apply(self._down, -bound[self._design.rows], negated)
        return self._design.unordered(-negated)

    def values(self, offsets: Floats) -> Floats:
        ordered, values = np.empty(len(self._design.rows)), np.empty(self._count)
        apply(self._up, offsets[self._design.terms], ordered)
        values[self._design.rows] = ordered
        return values

    def terms(self, offsets: Floats) -> Floats:
        return np.column_stack([self._slopes, offsets])


def polished(pieces: Pieces, rows: Rows, goal: Goal, watch: Watch) -> Pieces:
    """With the offsets of least worst error that a bounded effort finds."""
    best = goal.on_side(pieces, rows)
    p, q = (_Polynomial(rows, terms) for terms in best.polynomials)
    too_narrow, wide_enough, cut = 0.0, best.worst(rows), 0.85
    for _ in range(BISECTIONS):
        if too_narrow >= CLOSE * wide_enough:
            break
        # The start is usually near the optimum, so the first cuts are small.
        error = (too_narrow + wide_enough) / 2 if too_narrow else max(cut, 0.5) * wide_enough
        cut **= 2
        low, high = goal.band.edges(rows.y, rows.unit, error)
        q_offsets = best.polynomials[1][:, -1]
        for _ in range(ITERATIONS):
            watch.check()
            p_offsets = p.under(q.values(q_offsets) + high)
            fall = q_offsets - q.under(p.values(p_offsets) - low)
            at_rest = fall.max() <= 1e-6 * error * rows.unit.min()
            if at_rest or fall.min() > 0:  # If every offset falls, they would fall for ever.
                break
            q_offsets = q_offsets - np.maximum(fall, 0)
        found = goal.on_side(Pieces.of(p.terms(p_offsets), q.terms(q_offsets)), rows)
        if (reached := found.worst(rows)) < wide_enough:
            best, wide_enough = found, reached
        if not at_rest and reached > error:
            too_narrow = error
    return best
