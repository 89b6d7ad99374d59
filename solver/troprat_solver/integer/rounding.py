"""Tables put onto whole counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.arrays import Floats, counts
from troprat_solver.integer.function import FRACTIONS
from troprat_solver.model import Domain, Model, Table
from troprat_solver.model.segments import knots


def in_counts(tables: Sequence[Table], domain: Domain, steps: Floats) -> Model:
    """The model of tables whose knots count from the domain's first count."""
    return Model.sum(tables, 1 / steps[:-1], counts(domain.min, steps[:-1]) * steps[:-1])


def free_bits(tables: Sequence[Table], step: float, width: int) -> int:
    """The finest fraction with which their nodes fit in a type of that width."""
    spread = max(float(np.ptp(table.values)) for table in tables) / step
    room = min(2**width - 2, 2**31 // len(tables))
    return int(min(np.floor(np.log2(room / (spread + 1e-9))), FRACTIONS[-1]))


def rounded(tables: Sequence[Table], step: float, fraction: int, toward: int = 0) -> list[Table]:
    """Up for 1, down for −1, or to the nearest. That keeps the nodes' order."""
    unit, push = step / 2.0**fraction, toward * (0.5 - 1e-4)
    return [replace(table, values=np.rint(table.values / unit + push) * unit) for table in tables]


def rounded_curve(model: Model, domain: Domain, steps: Floats) -> tuple[Model, float]:
    """Any model of one input and target, and the furthest that it moves at a count, in counts."""
    bends = knots(model, domain) / steps[0]
    low, high = np.rint(bends[[0, -1]])

    def exact(at: Floats) -> Floats:
        return model.predict((at * steps[0]).clip(*domain))

    beside = np.union1d(np.floor(bends), np.ceil(bends)).clip(low, high)
    own = np.union1d(np.rint(bends), [max(high, low + 1)])
    far = np.abs(np.interp(beside, own, exact(own)) - exact(beside)) > steps[1] / 2
    own = np.union1d(own, beside[far])  # A sharp bend takes the counts on both its sides.
    tables = [Table.curve(own - low, exact(own))]
    fraction = next(k for width in (8, 16, 32) if (k := free_bits(tables, steps[1], width)) >= 0)
    made = in_counts(rounded(tables, steps[1], fraction), domain, steps)
    return made, float(np.abs(made.predict(beside * steps[0]) - exact(beside)).max() / steps[1])
