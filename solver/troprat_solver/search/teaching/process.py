"""A Gaussian process that has seen the rows: the smooth function that other models follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels import cholesky
from troprat_solver.kernels.covariance import covariances
from troprat_solver.model import Points
from troprat_solver.monitor import Monitor
from troprat_solver.search.rows import Rows
from troprat_solver.search.tabulation.sketch import Part
from troprat_solver.search.teaching.prior import Prior

BATCH = 2**20  # Covariances at once.
NOISY = 1e-6  # A variance, beside the function's 1, that more rows would average away.
INDUCING, INDUCED_ROWS = 600, 40_000


@dataclass(frozen=True, eq=False)
class Process:
    """Its mean: a level, and a loading on the covariance with each of some places."""

    prior: Prior
    places: Floats
    loadings: Floats
    level: float
    monitor: Monitor

    @classmethod
    def of(
        cls, prior: Prior, rows: Rows, most: int, random: np.random.Generator, monitor: Monitor
    ) -> Self:
        """Exact for up to `most` rows. Of more, noisy ones are summed up through inducing points,
        and clean ones give a subset, which includes those that a smaller one foresaw worst."""
        if len(rows) <= most:
            return cls._exact(prior, rows, monitor)
        rows = rows[random.permutation(len(rows))[:INDUCED_ROWS]]
        if np.median(prior.noise(rows)) > NOISY:
            return cls._induced(prior, rows[: most**2 // 100], rows[:INDUCING], monitor)
        first, rest = rows[: most * 3 // 4], rows[most * 3 // 4 : 4 * most]
        worst = np.argsort(-np.abs(rest.errors(cls._exact(prior, first, monitor))), kind="stable")
        return cls._exact(prior, first + rest[worst[: most // 4]], monitor)

    @classmethod
    def _exact(cls, prior: Prior, rows: Rows, monitor: Monitor) -> Self:
        places, level = prior.places(rows.z), float(rows.y.mean())
        factor = _factored(prior.covariances(places), prior.noise(rows), monitor)
        return cls(prior, places, cholesky.solve(factor, rows.y - level), level, monitor)

    @classmethod
    def _induced(cls, prior: Prior, rows: Rows, inducing: Rows, monitor: Monitor) -> Self:
        from scipy.linalg import solve_triangular

        places, level = prior.places(inducing.z), float(rows.y.mean())
        factor = _factored(prior.covariances(places), np.full(len(inducing), 1e-10), monitor)
        whitening = solve_triangular(factor, np.eye(len(factor)))
        normal, pull = np.zeros_like(factor), np.zeros(len(factor))
        for start in range(0, len(rows), step := BATCH // len(factor)):
            monitor.check()
            some = rows[start : start + step]
            trust = prior.noise(some) ** -0.5
            basis = prior.covariances(prior.places(some.z), places) @ whitening * trust[:, None]
            normal, pull = normal + basis.T @ basis, pull + (some.y - level) * trust @ basis
        loadings = cholesky.solve(_factored(normal, np.ones(len(normal)), monitor), pull)
        return cls(prior, places, whitening @ loadings, level, monitor)

    def values(self, points: Points) -> Floats:
        found = np.empty(len(points))
        for start in range(0, len(points), step := BATCH // len(self.loadings)):
            self.monitor.check()
            places = self.prior.places(points.z[start : start + step])
            found[start : start + step] = (
                self.prior.covariances(places, self.places) @ self.loadings
            )
        return found + self.level

    @property
    def parts(self) -> list[Part]:
        """One for each group of inputs."""
        every = np.eye(len(self.prior.stretches))
        groups = enumerate(self.prior.groups)
        return [Part(every[list(group)], partial(self._on_grid, at)) for at, group in groups]

    def _on_grid(self, group: int, knots: Sequence[Floats]) -> Floats:
        """A product of covariances along the axes makes a whole grid one product of matrices."""
        self.monitor.check()
        prior, one, ones = self.prior, np.arange(2), np.ones((1, len(self.loadings)))
        along = [
            covariances(
                prior.along(a, column)[None],
                self.places[[a]],
                prior.shapes[[a]],
                one,
                ones[0, :1],
                False,
            )
            for a, column in enumerate(knots, prior.starts[group])
        ]

        def crossed(slow: Floats, fast: Floats) -> Floats:
            return (slow[:, None] * fast).reshape(-1, ones.size)

        counts = np.cumprod([len(column) for column in knots])
        half = int(np.argmin(counts + counts[-1] // counts)) + 1
        slow = reduce(crossed, along[:half], self.loadings[None] * prior.sizes[group])
        nodes: Floats = (slow @ reduce(crossed, along[half:], ones).T).ravel()
        return nodes + self.level / len(prior.groups)


def _factored(matrix: Floats, diagonal: Floats, monitor: Monitor) -> Floats:
    """The Cholesky factor of their sum. The diagonal grows until rounding lets there be one."""
    while True:
        monitor.check()
        factor = matrix.copy()
        factor.flat[:: len(factor) + 1] += diagonal
        if cholesky.factor(factor):
            return factor
        diagonal = diagonal * 10
