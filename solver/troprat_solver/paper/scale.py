"""Choosing the centre and the scale for given exponents, by trial fits."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from troprat_catalog.options import Options
from troprat_solver.arrays import Floats, norm
from troprat_solver.monitor import Monitor
from troprat_solver.paper import alternating, polynomial
from troprat_solver.problem.loss import MaxLoss
from troprat_solver.problem.problem import PaperProblem
from troprat_solver.problem.scaling import standardised
from troprat_solver.result import Callback

TRIAL_PAIRS = 10**7  # Rows × terms in a trial. Rows are thinned to this, but
TRIAL_ROWS = (500, 20_000)  # kept within these.
TRIAL_ITERATIONS = 250  # Fewer would favour small scales, which converge sooner.
FEWEST_TO_HOLD_OUT = 50

Trial = Callable[[Floats], tuple[float, float]]
Mapper = Callable[[Trial, list[Floats]], Iterable[tuple[float, float]]]


class ScaleSearch:
    """A pattern search on the logarithms of each feature's range of slopes.

    A range of 1 is range(y) / range(x). A polynomial cannot subtract a slope of its own accord, so
    for it the search also places the slope 0 within each range.
    """

    def __init__(
        self, problem: PaperProblem, monitor: Monitor, iterations: int = TRIAL_ITERATIONS
    ) -> None:
        self._monitor, train = monitor, problem.train
        center, spread = standardised(train.x)
        self._low, self._span = problem.W.min(axis=0), np.ptp(problem.W, axis=0)
        self._free = np.flatnonzero((spread > 0) & (self._span > 0))
        self._usual = np.ones(len(center))
        steps = np.ptp(train.x, axis=0)[self._free] * self._span[self._free]
        self._usual[self._free] = (np.ptp(train.y) or 1.0) / steps
        self._problem = replace(problem, center=center)
        self._convex = problem.options.method == "polynomial"

        count = int(np.clip(TRIAL_PAIRS // len(problem.W), *TRIAL_ROWS))
        order = np.random.default_rng([problem.options.seed, 1]).permutation(len(train.y))
        self._scored = train.subset(order[: count + count // 4])
        held = len(self._scored.y) // 5 if len(order) >= FEWEST_TO_HOLD_OUT else 0
        self._fitted = self._scored.subset(slice(held, None))
        self._options = Options("alternating", max_iter=iterations, gap_tol=0.02)
        # The logarithms of the ranges, then where 0 lies in each, from 0 at its foot to 4.
        self.point = np.repeat([2.0, 2.0], len(self._free))
        self._score, self.error = np.inf, np.inf
        self._tried = set[tuple[float, ...]]()

    @property
    def problem(self) -> PaperProblem:
        """With the best scale so far."""
        return self._at(self.point)

    def rounds(self, each: Mapper, start: Floats | None = None) -> Iterator[None]:
        """Yields after each pair of trials. From a `start`, it only looks nearby."""
        count = len(self._free)
        together = np.repeat([1.0, 0.0], count)
        singly = list(np.eye(2 * count)[: 2 * count if self._convex else count * (count > 1)])
        if start is None:
            # The error is flat where the range is far too small, so the first look is a wide one.
            start, steps = self.point, [2.0, 1.0, 0.5, 0.25]
            for shifts in ((0, 2), (-2, 4), (6, 8)):
                self._improves(each, [start + shift * together for shift in shifts])
                yield
        else:
            steps = [0.7]
            self._improves(each, [start])
        for step in steps:
            for direction in [together, *(singly if 0.25 < step < 2 or count < 4 else [])]:
                for _ in range(4):
                    points = [self.point + step * direction, self.point - step * direction]
                    moved = self._improves(each, points)
                    yield
                    if not moved:
                        break

    def _improves(self, each: Mapper, points: list[Floats]) -> bool:
        new = [point for point in points if tuple(point.round(6)) not in self._tried]
        self._tried.update(tuple(point.round(6)) for point in new)
        before = self._score
        for point, (score, error) in zip(new, each(self._trial, new), strict=True):
            if score < 0.98 * self._score:
                self.point, self._score, self.error = point, score, error
        return self._score < before

    def _at(self, point: Floats) -> PaperProblem:
        ranges, zeros = np.split(point, 2)
        c = self._usual.copy()
        c[self._free] *= 2**ranges
        if not self._convex:
            return replace(self._problem, c=c)
        wanted = self._low.astype(float)
        wanted[self._free] += self._span[self._free] * np.clip(zeros / 4, 0, 1)
        divisor = (np.abs(self._problem.W - wanted) / np.maximum(self._span, 1e-300)).sum(axis=1)
        return replace(self._problem, c=c, divisor=int(divisor.argmin()))

    def _trial(self, point: Floats) -> tuple[float, float]:
        """A norm of the errors on the fitted and the held-out rows together, and the worst."""
        problem = replace(
            self._at(point),
            train=self._fitted,
            validation=None,
            options=self._options,
            deadline=np.inf,
        )
        method = polynomial if self._convex else alternating
        model = method.solve(problem, self._monitor.inner()).model
        errors = model.predict(self._scored.x) - self._scored.y
        return MaxLoss().score(errors), norm(errors, np.inf)


def with_best_scale(problem: PaperProblem, threads: int, callback: Callback | None) -> PaperProblem:
    """The search gets half of the time."""
    with Monitor(callback, threads, problem.deadline, float(np.ptp(problem.train.y))) as monitor:
        search = ScaleSearch(problem, monitor)
        with monitor.phase("scale", 0.5):
            for _ in search.rounds(monitor.map):
                monitor.record(search.error)
    return replace(search.problem, cut_short=monitor.timed_out)
