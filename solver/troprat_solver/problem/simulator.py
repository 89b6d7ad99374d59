"""A function that can only be asked for rows. A smooth interpolation of those stands in for it.

Models are fitted to the interpolation. Fresh rows, which it has not seen, show how far it is from
the function, and that margin is part of every error that is reported.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import Grid, combinations
from troprat_solver.problem.reference import Reference, brought_inside, spread_over
from troprat_solver.problem.samples import LARGEST, Sample
from troprat_solver.problem.unit import Unit

BUDGET = 1000
MOST_ROWS, MOST_FRESH_ROWS = 3000, 20_000  # The interpolation is dense, which bounds its rows.
FRESH_SHARE = 0.25  # Of the budget.
TAIL = 1.5  # The interpolation's worst error anywhere, over its worst on many fresh rows.
TAIL_OF_FEW = 2.0  # Over the root of their number, this adds to that: few rows miss more peaks.
SEARCHED = 1.01  # A model's worst error against the interpolation, over the worst that is found.
LEAST_SHARE = 0.1  # Of the tolerance: a model is not asked to be closer than this.
SETTLED = 0.015  # Of the tolerance: exploring ends when new rows are foreseen this well.
NODES = 60_000  # Of the table from which the kernels read the interpolation.
POOL = 2000  # Points from which the next rows are chosen, beside those between rows.
APART = 1e-4  # Of the domain, for one input its square: closer rows would upset the interpolation.


class Simulator(Reference):
    """`logs` has the positions of the inputs that vary by ratios. The target comes after them."""

    against, provable = "function", False

    def __init__(
        self,
        function: Callable[[Floats], ArrayLike],
        domain: Domain,
        budget: int | None,
        unit: Unit,
        logs: Sequence[int] = (),
    ) -> None:
        self._function, self.domain, self.unit = function, domain, unit
        self._relative = relative = unit.relative
        self._features = features = len(domain.min)
        least = 4 * (features + 1)
        budget = BUDGET if budget is None else budget
        if not isinstance(budget, int | np.integer) or budget < least:
            raise InvalidInput(f"`budget` must be an integer, and at least {least} for this domain")
        self._most_rows = min(int((1 - FRESH_SHARE) * budget), MOST_ROWS)
        self._most_fresh = min(int(budget) - self._most_rows, MOST_FRESH_ROWS)
        # A logarithm that cannot be taken is refused later, with the other options.
        self._log_inputs = np.isin(np.arange(features), logs) & (domain.min > 0)
        self._log_target = relative or features in logs
        self._ends = self._coordinates(np.array(domain))
        self._x, self._y = np.empty((0, features)), np.empty(0)
        self._fresh_x, self._fresh_y = self._x, self._y
        self._margin, self._side = 0.0, 0
        first = min(max(least, int(budget) // 3), 40 * features**2, self._most_rows)
        self._learn(self.spread(first, np.random.default_rng(0)), first)

    @property
    def sample(self) -> Sample:
        """The rows that the interpolation passes through."""
        return Sample.of(self._x, self._y, self.unit)

    def every_row(self, given: Sample) -> Sample:
        y = np.concatenate([self._y, self._fresh_y])
        return Sample.of(np.concatenate([self._x, self._fresh_x]), y, self.unit)

    def __call__(self, x: Floats) -> Floats:
        found: Floats = self._interpolation(self._shares(x))
        y = np.sign(self._y[0]) * np.exp(found) if self._log_target else found
        if not self._side:
            return np.asarray(y)
        # A model that keeps to one side must clear all that the function may be.
        return np.asarray(y + self._side * self._margin * self.unit(self.domain.clamped(x), y))

    @property
    def is_positive(self) -> bool:
        lowered = self._margin * (self._side < 0)
        room = 1 if self.unit == Unit(True) else (self._y / self.sample.unit).min() / 2
        return bool(self._log_target and self._y[0] > 0 and lowered < room)

    def range(self) -> tuple[float, float]:
        """Return that of its rows, since nothing about it is proved."""
        return float(self._y.min()), float(self._y.max())

    def spread(self, count: int, random: np.random.Generator) -> Floats:
        unit_box = Domain(np.zeros(self._features), np.ones(self._features))
        return brought_inside(self._points(spread_over(unit_box, count, random)), self.domain)

    def widths(self, x: Floats) -> Floats:
        return np.where(self._log_inputs, x, 1) * (self._ends[1] - self._ends[0])  # type: ignore[no-any-return]

    def true_error(self, error: float) -> float:
        doubt = self._margin * (1 + abs(self._side))
        return SEARCHED * error + doubt * (1 + error if self.unit == Unit(True) else 1)

    def tolerance_left(self, tolerance: float) -> float:
        """Return how far a model may be from the interpolation, to be this close to the function.

        If the margin leaves too little, it is an error that adds little to the margin.
        """
        doubt = self.true_error(0)
        left = (tolerance - doubt) / (SEARCHED + doubt if self.unit == Unit(True) else SEARCHED)
        return left if left >= LEAST_SHARE * tolerance else doubt / 4

    def obstacle(self, tolerance: float) -> str:
        """Say so if it is the margin that keeps a tolerance out of reach."""
        if self.true_error(0) <= (1 - LEAST_SHARE) * tolerance:
            return ""
        rows = len(self._y) + len(self._fresh_y)
        return (
            f"Between the {rows:,} rows that f was asked for, it is in doubt by"
            f" {self.true_error(0):.3g}. Raise `budget`, or name the inputs that vary by ratios in"
            " `log`."
        )

    def explore(self, tolerance: float | None, side: int, monitor: Monitor, share: float) -> None:
        """Learn the function within a share of the time limit, and then measure the margin."""
        enough = SETTLED * (tolerance or 0)
        surprises = [np.inf, np.inf]
        with monitor.phase("sampling", share):
            while max(surprises[-2:]) >= enough and (left := self._most_rows - len(self._y)):
                monitor.check()
                count = min(left, max(len(self._y) // 3, 6))
                if (surprise := self._learn(self._uncertain(), count)) is None:
                    break
                surprises.append(surprise)
                monitor.record(surprise)
        # A function that has used up the time is slow, so it gets a check in proportion.
        count = self._most_fresh
        if monitor.timed_out:
            count = min(count, max(len(self._y) // 3, 8))
        self._check(count)
        self._side = side
        self._tabulate()

    def _check(self, count: int) -> None:
        """Set the margin from fresh rows. Half are random, and half lie where least is known."""
        random = np.random.default_rng(1)
        x = self._points(random.uniform(size=(count - count // 2, self._features)))
        x = np.concatenate(
            [brought_inside(x, self.domain), self._apart(self._uncertain(), count // 2)]
        )
        self._fresh_x, self._fresh_y = x, self._asked(x)
        tail = TAIL + TAIL_OF_FEW / max(count, 1) ** 0.5
        self._margin = tail * self._surprise(x, self._fresh_y)

    def _tabulate(self) -> None:
        """Make the table that the kernels read, which take two or three inputs."""
        if self._features in (2, 3):
            shares = np.linspace(0, 1, int(NODES ** (1 / self._features) / 2))
            even = self._points(np.tile(shares[:, None], self._features))
            even[[0, -1]] = self.domain
            knots = [  # Half of them are even, and half follow the rows.
                np.union1d(np.quantile(column, shares), own)
                for column, own in zip(self._x.T, even.T, strict=True)
            ]
            self.source = Grid(knots, self(combinations(knots))).source

    def _coordinates(self, x: Floats) -> Floats:
        return np.log(x, where=self._log_inputs, out=x.astype(float))

    def _shares(self, x: Floats) -> Floats:
        """Map the domain to the unit box, in logarithms where those were asked for."""
        low, high = self._ends
        return (self._coordinates(x) - low) / (high - low)  # type: ignore[no-any-return]

    def _points(self, shares: Floats) -> Floats:
        """Invert `_shares`."""
        x = self._ends[0] * (1 - shares) + self._ends[1] * shares
        return np.exp(x, where=self._log_inputs, out=x).clip(*self.domain)  # type: ignore[no-any-return]

    def _uncertain(self) -> Floats:
        """Rank new points by how far a rougher interpolation is from this one, and the rows are."""
        from scipy.spatial.distance import cdist

        random, known = np.random.default_rng(len(self._y)), self._shares(self._x)
        pool = self.spread(POOL, random)
        some = random.permutation(len(known))[:POOL]
        count = min(2 * self._features, len(known) - 2)
        near = np.argpartition(cdist(known[some], known), count)[:, : count + 1]
        pairs = np.unique(np.sort([np.repeat(some, count + 1), near.ravel()], axis=0), axis=1)
        x = np.concatenate([pool, self.domain.clamped(self._points(known[pairs].mean(axis=0)))])
        shares = self._shares(x)
        doubts = np.abs(self._interpolation(shares) - self._interpolated(rough=True)(shares))
        gaps = cdist(shares, known).min(axis=1)
        order = np.argsort(-(doubts / (doubts.max() or 1) + (gaps / gaps.max()) ** 2 / 2))
        return x[order]

    def _apart(self, candidates: Floats, count: int) -> Floats:
        """Return the first few candidates that are apart from the rows and from each other."""
        from scipy.spatial.distance import cdist

        shares, chosen = self._shares(candidates[: 20 * count + 500]), list[int]()
        gaps, free = np.zeros(len(shares)), np.ones(len(shares), bool)
        if len(self._x):
            gaps = cdist(shares, self._shares(self._x)).min(axis=1)
            free = gaps > (APART**2 if self._features == 1 else APART)
        while len(chosen) < count and free.any():
            chosen.append(at := int(free.argmax()))
            free &= np.linalg.norm(shares - shares[at], axis=1) > gaps * 0.9
        return candidates[chosen]

    def _learn(self, candidates: Floats, count: int) -> float | None:
        """Interpolate some of the candidates too, and return how badly they were foreseen."""
        if not len(x := self._apart(candidates, count)):
            return None
        y = self._asked(x)
        surprise = self._surprise(x, y) if len(self._y) else np.inf
        self._x, self._y = np.concatenate([self._x, x]), np.concatenate([self._y, y])
        self._interpolation = self._interpolated()
        return surprise

    def _surprise(self, x: Floats, y: Floats) -> float:
        return Sample.of(x, y, self.unit).worst(self(x))

    def _asked(self, x: Floats) -> Floats:
        y = arrays.floats(self._function(x.copy()), "What f returns")
        if y.shape not in ((len(x),), (len(x), 1)):
            raise InvalidInput(
                f"f must return one number for each row. For x of shape {x.shape} it gave {y.shape}"
            )
        y = y.ravel()
        if not (fine := np.abs(y) < LARGEST).all():
            raise InvalidInput(f"f is {y[fine.argmin()]} at {x[fine.argmin()].tolist()}")
        signs = np.sign(np.append(self._y[:1], y))
        if self._relative and (np.ptp(signs) or not signs[0]):
            raise InvalidInput(
                "A `relative` error is a share of the true value, but f reaches or passes 0."
                " Narrow the `domain`, or measure errors in the target's units."
            )
        if self._log_target and not self._relative and y.min() <= 0:
            raise InvalidInput(
                f"`log` needs values above 0, but f is {y.min():g} at {x[y.argmin()].tolist()}"
            )
        return y

    def _interpolated(self, rough: bool = False) -> Any:
        from scipy.interpolate import CubicSpline, PchipInterpolator, RBFInterpolator

        shares = self._shares(self._x)
        y = np.log(np.abs(self._y)) if self._log_target else self._y
        if self._features == 1:
            order = shares[:, 0].argsort()
            curve = (PchipInterpolator if rough else CubicSpline)(shares[order, 0], y[order])
            return lambda shares: curve(shares[:, 0])
        enough = len(y) > 2 * (self._features + 1) * (self._features + 2)
        kernel = "thin_plate_spline" if rough else "cubic"
        return RBFInterpolator(shares, y, kernel=kernel, degree=2 if enough else 1)
