"""A function that is known at every point of a domain, and not only on some rows."""

from copy import copy
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from troprat_catalog.report import Against
from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.formulas.forms import lowest
from troprat_solver.kernels import tape
from troprat_solver.model import Domain
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.unit import Unit

MOST_DENSE_ROWS = 2 * 10**6
STEADY = 1.01  # A tolerance's greatest over its least, between two dense rows.
HALVINGS, DOUBTFUL_BOXES = 50, 64  # For each input, and in each round.
FINEST = 1e-12  # Of the domain's sides.


class Reference:
    against: ClassVar[Against]
    provable: ClassVar[bool] = True  # Whether it has `enclose`.
    domain: Domain
    unit = Unit()  # What errors against it are measured in.
    cost = 0  # Of enclosing it on one box, in about nanoseconds.
    source: tape.Source  # As the kernels evaluate it.

    def __call__(self, x: Floats) -> Floats:
        return tape.values(self.source, arrays.floats(x, "x"))

    def at(self, x: Floats) -> Sample:
        """Return these points as rows, with its values."""
        return Sample.of(x, self(x), self.unit)

    def extended(self, x: Floats) -> Floats:
        """Return values all over its box, which go on smoothly beyond its inequalities."""
        return self(x)

    def measured_in(self, unit: Unit) -> Self:
        """Return it with that unit, or raise if the unit is not above 0 everywhere."""
        made = copy(self)
        made.unit = unit
        if unit.relative:
            made.require_no_zero()
        if unit.is_formula and made.provable:
            _require_a_positive_unit(made)
        return made

    def least_unit(self) -> float:
        """Bound its unit from below on its domain."""
        return 1 if self.unit.is_absolute else self.unit.extremes(self.domain, *self.range())[0]

    def range(self) -> tuple[float, float]:
        """Return bounds on its values."""
        raise NotImplementedError

    def within(self, inequalities: Floats) -> Self:
        """Return it on the part of its domain that meets these."""
        made = copy(self)
        made.domain = self.domain.cut(inequalities).narrowed()
        return made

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

    def require_no_jump(self, most: float) -> None:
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


def _require_a_positive_unit(reference: Reference) -> None:
    """Halve the boxes on which it may not be. Any doubt that is left falls to the proof."""
    (low, high), domain, unit = reference.boxes(), reference.domain, reference.unit
    sign = float(np.sign(reference(domain.centre[None])[0]))
    for _ in range(HALVINGS * len(domain.min)):
        low, high = (end[~domain.misses(low, high)] for end in (low, high))
        sample = reference.at(domain.clamped(low / 2 + high / 2))
        least = lowest(unit.enclose(low, high, reference.enclose(low, high), sign))
        doubtful = np.flatnonzero(~(least > 0))
        if not len(doubtful):
            return
        doubtful = doubtful[np.argsort(sample.unit[doubtful])[:DOUBTFUL_BOXES]]
        room = reference.room(low[doubtful], high[doubtful])
        if room[0].max() < FINEST:
            raise unit.refusal("reaches 0", sample.x[doubtful[0]], sample.y[doubtful[0]])
        low, high = arrays.halves(low[doubtful], high[doubtful], room.argmax(axis=1))


def spread_over(domain: Domain, count: int, random: np.random.Generator) -> Floats:
    """Even points of a domain. Errors tend to peak on its faces, so some are moved onto those."""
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
    return brought_inside(x.clip(*domain), domain)


def brought_inside(x: Floats, domain: Domain) -> Floats:
    """Of some points of its box, those that are outside go onto its walls, or further in."""
    if not domain.is_cut:
        return x
    deeper, x = np.flatnonzero(domain.excludes(x))[1::2], domain.clamped(x)
    shares = (np.arange(1, len(deeper) + 1) * (5**0.5 - 1) / 2 % 1) ** (1 / x.shape[1])
    x[deeper] = domain.centre + shares[:, None] * (x[deeper] - domain.centre)
    return x.clip(*domain)


def dense_sample(reference: Reference, x: Floats, deviation: float) -> Sample:
    """Add to points of one input until the lines that join them are this near the reference.

    They also close in on any place where a tolerance changes fast, or jumps.
    """
    sample = reference.at(np.unique(x, axis=0))
    doubtful = np.ones(len(sample.y) - 1, bool)
    while len(gaps := np.flatnonzero(doubtful)) and len(sample.y) + len(gaps) <= MOST_DENSE_ROWS:
        before, after = sample.subset(gaps), sample.subset(gaps + 1)
        middles = reference.at(before.x / 2 + after.x / 2)
        off = np.abs(middles.errors(before.y / 2 + after.y / 2)) > deviation
        if reference.unit.is_formula:
            units = np.array([before.unit, middles.unit, after.unit])
            off |= units.max(axis=0) > STEADY * units.min(axis=0)
        off &= (middles.x != before.x).any(axis=1) & (middles.x != after.x).any(axis=1)
        doubtful[gaps], places = off, gaps[off] + 1
        pairs = zip(sample, middles.subset(off), strict=True)
        sample = Sample(*(np.insert(old, places, new, axis=0) for old, new in pairs))
        doubtful = np.insert(doubtful, places, True)
    return sample._replace(rows=np.arange(len(sample.y)))
