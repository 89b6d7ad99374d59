"""A function that can only be asked for rows. A smooth interpolation of those stands in for it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import Grid, combinations
from troprat_solver.problem.samples import LARGEST, Sample
from troprat_solver.problem.truth import Truth, spread_over

BUDGET, MOST_ROWS = 1000, 3000  # The interpolation is dense, which bounds the rows.
EXPLORING = 0.7  # Of the budget. The rest is for where a model looks worst.
SETTLED = 0.03  # Of the tolerance: exploring ends when new rows are foreseen this well.
NODES = 60_000  # Of the table from which the kernels read the interpolation.
POOL = 2000  # Points from which the next rows are chosen, beside those between rows.
APART = 1e-4  # Of the domain, for one input its square: closer rows would upset the interpolation.


class Simulator(Truth):
    against, provable = "function", False

    def __init__(
        self,
        function: Callable[[Floats], ArrayLike],
        domain: Domain,
        budget: int | None,
        relative: bool,
    ) -> None:
        self._function, self.domain, self._relative = function, domain, relative
        self._features = features = len(domain.min)
        least = 4 * (features + 1)
        if (
            not isinstance(budget := BUDGET if budget is None else budget, int | np.integer)
            or budget < least
        ):
            raise InvalidInput(f"`budget` must be an integer, and at least {least} for this domain")
        self._budget = min(budget, MOST_ROWS)
        self._x, self._y = np.empty((0, features)), np.empty(0)
        self._tabulated = 0  # Rows.
        self.surprise = np.inf  # The worst that the latest rows were foreseen by.
        first = min(max(least, self._budget // 3), 40 * features**2)
        self._ask(spread_over(domain, first, np.random.default_rng(0)), first)

    @property
    def sample(self) -> Sample:
        """Every row that it was asked for."""
        return Sample(self._x, self._y, np.arange(len(self._y)))

    def rows(self, given: Sample) -> Sample:
        return self.sample

    def __call__(self, x: Floats) -> Floats:
        found = self._interpolation(self._shares(x))
        return np.sign(self._y[0]) * np.exp(found) if self._relative else found  # type: ignore[no-any-return]

    def explore(self, tolerance: float | None, monitor: Monitor) -> None:
        """Ask where least is known, until the answers are foreseen."""
        calm = 0
        while calm < 2 and (left := int(EXPLORING * self._budget) - len(self._y)) > 0:
            monitor.check()
            count = min(left, max(len(self._y) // 3, 6))
            if not self._ask(self._uncertain(), count):
                return
            calm = calm + 1 if tolerance and self.surprise < SETTLED * tolerance else 0
            monitor.record(self.surprise)

    def check(self, worst: Floats, tolerance: float, monitor: Monitor) -> None:
        """Ask where a model looks worst, and between the rows, until nothing surprises."""
        while left := self._budget - len(self._y):
            monitor.check()
            count = min(left, max(left // 4, 8), 100 * self._features)
            asked = self._ask(worst, count // 2)
            surprise = self.surprise if asked else 0
            if not self._ask(self._uncertain(), count - count // 2):
                return
            self.surprise = max(self.surprise, surprise)
            if self.surprise < SETTLED * tolerance:
                return

    def doubt(self, tolerance: float) -> float:
        """The share of a tolerance to leave for what the rows have not shown."""
        return float(np.clip(self.surprise / tolerance, 0.01, 0.2))

    def warnings(self, tolerance: float | None) -> list[str]:
        if not tolerance or self.surprise <= tolerance / 2:
            return []
        return [
            f"The last rows that f was asked for were up to {self.surprise:.3g} from what the"
            " others suggested, so the error between them may be over `max_error`. Raise `budget`."
        ]

    def tabulate(self) -> None:
        """For the kernels, which take two or three inputs."""
        if self._features in (2, 3) and self._tabulated < len(self._y):
            shares, self._tabulated = (
                np.linspace(0, 1, int(NODES ** (1 / self._features) / 2)),
                len(self._y),
            )
            ends = np.transpose(self.domain)  # Half the knots are even, and half follow the rows.
            knots = [
                np.union1d(np.quantile(x, shares), np.quantile(e, shares))
                for x, e in zip(self._x.T, ends, strict=True)
            ]
            self.source = Grid(knots, self(combinations(knots))).source

    def _shares(self, x: Floats) -> Floats:
        return (x - self.domain.min) / (self.domain.max - self.domain.min)

    def _uncertain(self) -> Floats:
        """Points by how far a rougher interpolation is from this one, and how far the rows are."""
        from scipy.spatial.distance import cdist

        random, known = np.random.default_rng(len(self._y)), self._shares(self._x)
        pool = spread_over(self.domain, POOL, random)
        some = random.permutation(len(known))[:POOL]
        count = min(2 * self._features, len(known) - 2)
        near = np.argpartition(cdist(known[some], known), count)[:, : count + 1]
        pairs = np.unique(np.sort([np.repeat(some, count + 1), near.ravel()], axis=0), axis=1)
        x = np.concatenate([pool, self._x[pairs].mean(axis=0)])
        shares = self._shares(x)
        doubts = np.abs(
            self._interpolation(shares) - self._interpolated(rough=True)(shares)
        ).ravel()
        gaps = cdist(shares, known).min(axis=1)
        order = np.argsort(-(doubts / (doubts.max() or 1) + (gaps / gaps.max()) ** 2 / 2))
        return x[order]

    def _unit(self, y: Floats) -> Floats | float:
        return np.abs(y) if self._relative else 1.0

    def _ask(self, candidates: Floats, count: int) -> bool:
        """The first few that are apart from the rows and each other. Returns whether any was."""
        from scipy.spatial.distance import cdist

        shares, chosen = self._shares(candidates[: 20 * count + 500]), list[int]()
        gaps = (
            cdist(shares, self._shares(self._x)).min(axis=1) if len(self._x) else 0 * shares[:, 0]
        )
        free = (gaps > APART ** (1 + (self._features == 1))) | (not len(self._x))
        while len(chosen) < count and free.any():
            chosen.append(at := int(free.argmax()))
            free &= np.linalg.norm(shares - shares[at], axis=1) > gaps * 0.9
        if not chosen:
            return False
        x = candidates[chosen]
        y = self._checked(x, self._function(x.copy()))
        if len(self._y):
            self.surprise = float((np.abs(self(x) - y) / self._unit(y)).max())
        self._x, self._y = np.concatenate([self._x, x]), np.concatenate([self._y, y])
        self._interpolation = self._interpolated()
        return True

    def _checked(self, x: Floats, reply: ArrayLike) -> Floats:
        y = arrays.floats(reply, "What f returns")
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
                "`relative` errors are fractions of |y|, but f reaches or passes 0 in the domain."
                " Narrow the domain, or use absolute errors."
            )
        return y

    def _interpolated(self, rough: bool = False) -> Any:
        from scipy.interpolate import CubicSpline, PchipInterpolator, RBFInterpolator

        shares = self._shares(self._x)
        y = np.log(np.abs(self._y)) if self._relative else self._y
        if self._features == 1:
            order = shares[:, 0].argsort()
            curve = (PchipInterpolator if rough else CubicSpline)(shares[order, 0], y[order])
            return lambda shares: curve(shares[:, 0])
        enough = len(y) > 2 * (self._features + 1) * (self._features + 2)
        kernel = "thin_plate_spline" if rough else "cubic"
        return RBFInterpolator(shares, y, kernel=kernel, degree=2 if enough else 1)
