"""The straight lines through a table of one input, or the multilinear interpolation of a grid."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels import tape
from troprat_solver.kernels.enclose import enclose_grid
from troprat_solver.model import Domain
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import Labels, Sample

MOST_INPUTS = 10
_NEEDS = '`between: "linear"` needs'


class Grid(Reference):
    against = "linear"

    def __init__(self, knots: Sequence[Floats], nodes: Floats) -> None:
        """`nodes` has a value for each combination of knots, with the last varying fastest."""
        self.knots, self._largest = knots, float(np.abs(nodes).max())
        self.domain = self._whole = Domain(*np.array([one[[0, -1]] for one in knots]).T.copy())
        starts = np.cumsum([0, *map(len, knots)])
        self.source = tape.Source(knots=np.concatenate(knots), starts=starts, nodes=nodes)
        self.cost = (10 + 2 * len(knots)) * 4 ** len(knots)

    @classmethod
    def through(cls, sample: Sample, labels: Labels) -> "Grid":
        """The rows may be in any order. Raises, with what is missing, unless they are a grid."""
        if sample.x.shape[1] > MOST_INPUTS:
            raise InvalidInput(f"{_NEEDS} a table of at most {MOST_INPUTS} inputs")
        knots = tuple(np.unique(x) for x in sample.x.T)
        sizes, rows = [len(one) for one in knots], len(sample.y)
        if (count := math.prod(sizes)) > 4 * rows:
            levels = " × ".join(f"{size:,}" for size in sizes[:8]) + " × …" * (len(sizes) > 8)
            most = labels.feature(sizes.index(max(sizes)))
            raise InvalidInput(
                f"{_NEEDS} a row for every combination of the inputs' values. Those are {levels},"
                f" and there are only {rows:,} rows. If {most} is meant to have fewer, round it."
                " Otherwise leave the option out."
            )
        places = tuple(map(np.searchsorted, knots, sample.x.T))
        node, nodes = np.asarray(np.ravel_multi_index(places, sizes)), np.full(count, np.nan)
        nodes[node] = sample.y
        if (clash := nodes[node] != sample.y).any():
            first, last = sample.rows[clash.argmax()], sample.rows[node == node[clash.argmax()]][-1]
            raise InvalidInput(
                f"{_NEEDS} one value at each point, but rows {first} and {last} (counting from 0)"
                " have the same inputs and different targets."
            )
        if len(missing := np.flatnonzero(np.isnan(nodes))):
            at = (k[i] for k, i in zip(knots, np.unravel_index(missing[0], sizes), strict=True))
            place = ", ".join(f"{labels.feature(j)} = {x:.15g}" for j, x in enumerate(at))
            raise InvalidInput(
                f"{_NEEDS} a full grid, and {len(missing):,} of its {count:,} rows are missing. The"
                f" first is at {place}."
            )
        return cls(knots, nodes)

    @property
    def is_positive(self) -> bool:
        return bool(self.source.nodes.min() > 0)

    def range(self) -> tuple[float, float]:
        """It is least and greatest at the corners of its cells."""
        y = self.source.nodes
        if self.domain.is_cut or (self.domain.radius < self._whole.radius).any():
            low, high = self.boxes()
            corners = combinations([np.arange(2.0)] * len(self.knots))
            y = np.concatenate([self(np.where(corner, high, low)) for corner in corners])
        return float(y.min()), float(y.max())

    def require_no_zero(self) -> None:
        low, high = self.range()
        if low <= 0 <= high:
            raise InvalidInput(
                'A `relative` error is a share of the true value, but with `between: "linear"` y'
                " passes 0 between the rows. Measure errors in the target's units."
            )

    def at_levels(self, levels: Mapping[int, float]) -> "Grid":
        """Return the part of it where some inputs, by their positions, are at one knot each."""
        knots = [np.array([levels[at]]) if at in levels else k for at, k in enumerate(self.knots)]
        made, ends = Grid(knots, self(combinations(knots))), np.array(self.domain)
        ends[:, list(levels)] = list(levels.values())
        made.domain, made.unit = Domain(ends[0], ends[1], self.domain.inside), self.unit
        return made

    def boxes(self) -> tuple[Floats, Floats]:
        each = [np.unique(k.clip(*ends)) for k, *ends in zip(self.knots, *self.domain, strict=True)]
        low = combinations([one[: max(len(one) - 1, 1)] for one in each])
        high = combinations([one[len(one) > 1 :] for one in each])
        kept = ~self.domain.misses(low, high)
        return low[kept], high[kept]

    def enclose(self, low: Floats, high: Floats) -> Floats:
        return enclose_grid(self.source, self._largest, low, high)


def combinations(levels: Sequence[Floats]) -> Floats:
    """A row for each, with the last column varying fastest."""
    count = math.prod(map(len, levels))
    strides, each = count // np.cumprod([len(one) for one in levels]), np.arange(count)
    pairs = zip(levels, strides, strict=True)
    return np.column_stack([one[each // stride % len(one)] for one, stride in pairs])
