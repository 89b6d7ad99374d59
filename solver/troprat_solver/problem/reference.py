"""A function that is known at every point of a box, and not only on some rows."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from troprat_catalog.report import Against
from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.kernels import tape
from troprat_solver.model import Domain
from troprat_solver.problem.samples import Sample

MOST_DENSE_ROWS = 2 * 10**6


class Reference:
    against: ClassVar[Against]
    provable: ClassVar[bool] = True  # Whether it has `enclose`.
    domain: Domain
    cost = 0  # Of enclosing it on one box, in about nanoseconds.
    source: tape.Source  # As the kernels evaluate it.

    def __call__(self, x: Floats) -> Floats:
        return tape.values(self.source, arrays.floats(x, "x"))

    def at(self, x: Floats) -> Sample:
        """Return these points as rows, with its values."""
        return Sample(x, self(x), np.arange(len(x)))

    @property
    def is_positive(self) -> bool:
        """Whether it is above 0 on its whole domain, so that it has a logarithm."""
        raise NotImplementedError

    def spread(self, count: int, random: np.random.Generator) -> Floats:
        """Return points that cover its domain evenly, by its own measure."""
        return spread_over(self.domain, count, random)

    def widths(self, x: Floats) -> Floats:
        """Return the domain's sides, as they look from each point by that measure."""
        return self.domain.max - self.domain.min

    def boxes(self) -> tuple[Floats, Floats]:
        """The low and high corners of boxes that cover the domain, for a proof to start from."""
        return self.domain.min[None].copy(), self.domain.max[None].copy()

    def room(self, low: Floats, high: Floats) -> Floats:
        """Each box's sides as shares of the domain's, and 0 where one cannot be halved."""
        middle, width = low / 2 + high / 2, self.domain.max - self.domain.min
        return np.where((low < middle) & (middle < high), (high - low) / (width + 1e-300), 0.0)

    def enclose(self, low: Floats, high: Floats) -> Floats:
        """Its form on each part of those boxes, as `kernels.enclose` lays it out, or NaN."""
        raise NotImplementedError

    def summands(self) -> NDArray[np.bool_]:
        """It is a sum of functions, with a row here for each: the inputs that it takes."""
        return np.ones((1, len(self.domain.min)), bool)

    def require_no_zero(self) -> None:
        """Raise if it is 0 somewhere, which leaves a relative error no meaning."""

    def require_no_jump(self, most: float, relative: bool) -> None:
        """Raise if it jumps by more than this somewhere."""

    def widened(self, domain: Domain) -> "Reference | None":
        """Return the same function on a larger box, if it is known and has values all over that."""
        return None

    def every_row(self, given: Sample) -> Sample:
        """Return all its known rows, which are those `given` unless it has been asked since."""
        return given

    def true_error(self, error: float) -> float:
        """Turn an error against the values that it gives into one against what it stands for."""
        return error

    def warnings(self) -> list[str]:
        return []


def spread_over(domain: Domain, count: int, random: np.random.Generator) -> Floats:
    """Even points of the box. Errors tend to peak on its faces, so some are moved onto those."""
    features = len(domain.min)
    root = 2.0
    for _ in range(30):  # The steps of Roberts's sequence are powers of this root.
        root = (1 + root) ** (1 / (features + 1))
    steps = root ** -np.arange(1, features + 1)
    shares = (random.random(features) + np.arange(count)[:, None] * steps) % 1
    margin = min(0.5 * count ** (-1 / features), 0.15)
    shares = np.clip(shares * (1 + 2 * margin) - margin, 0, 1)
    if 2**features <= count // 4:
        shares[: 2**features] = np.indices([2] * features).reshape(features, -1).T
    x: Floats = domain.min * (1 - shares) + domain.max * shares
    return x.clip(*domain)


def dense_sample(reference: Reference, x: Floats, deviation: float, relative: bool) -> Sample:
    """Add to points of one input until the lines that join them are this near the reference."""
    x = np.unique(x, axis=0)
    y, doubtful = reference(x), np.ones(len(x) - 1, bool)
    while len(gaps := np.flatnonzero(doubtful)) and len(x) + len(gaps) <= MOST_DENSE_ROWS:
        middles = reference.at(x[gaps] / 2 + x[gaps + 1] / 2)
        off = np.abs(middles.errors(y[gaps] / 2 + y[gaps + 1] / 2, relative)) > deviation
        off &= (middles.x != x[gaps]).any(axis=1) & (middles.x != x[gaps + 1]).any(axis=1)
        doubtful[gaps], after = off, gaps[off] + 1
        x, y = np.insert(x, after, middles.x[off], axis=0), np.insert(y, after, middles.y[off])
        doubtful = np.insert(doubtful, after, True)
    return Sample(x, y, np.arange(len(y)))
