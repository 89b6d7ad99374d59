"""A Gaussian process that has seen the rows: the smooth function that other models follow.

On a map it is trusted only at the levels. Its prior is fitted to those alone, and can bend as it
likes between them, so there its values are interpolated.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import pairwise
from typing import Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.interpolation import Interpolation
from troprat_solver.kernels import cholesky
from troprat_solver.kernels.covariance import covariances
from troprat_solver.model import Points
from troprat_solver.monitor import Monitor
from troprat_solver.search.maps import Levels, nearest_levels
from troprat_solver.search.rows import Rows
from troprat_solver.search.surrogate.prior import Prior
from troprat_solver.search.tables.knots import Part

BATCH = 2**20  # Covariances at once.
NOISY = 1e-6  # A variance, beside the function's 1, that more rows would average away.
INDUCING, INDUCED_ROWS = 600, 40_000
LINES = 150  # Along a map's input, by which its interpolation is chosen.


@dataclass(frozen=True, eq=False)
class Process:
    """Its mean: a level, and a loading on the covariance with each of some places."""

    prior: Prior
    places: Floats
    loadings: Floats
    level: float
    monitor: Monitor
    interpolations: Mapping[int, Interpolation] = field(default_factory=dict)  # By input.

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

    def on_a_map(self, levels: Levels, rows: Rows, random: np.random.Generator) -> Self:
        """Return it interpolated between these levels, as suits its lines through the rows."""
        some, chosen = rows.thinned(LINES, random), {}
        for at, own in levels.items():
            lines = self._lines(some.z, at, own)
            # A ragged map's lines say little far from their rows.
            near = np.abs(np.arange(len(own))[:, None] - nearest_levels(own, some.z[:, at])) <= 1
            chosen[at] = Interpolation.best(own, lines, near * some.weight)
        return replace(self, interpolations=chosen)

    def values(self, points: Points) -> Floats:
        found = np.empty(len(points))
        for start in range(0, len(points), step := BATCH // len(self.loadings)):
            self.monitor.check()
            batch = slice(start, start + step)
            found[batch] = self._covariances(points.z[batch]) @ self.loadings
        return found + self.level

    def doubts(self, points: Points) -> Floats:
        """Return the error to expect of its interpolation at each point."""
        squares = np.zeros(len(points))
        for start in range(0, len(points), step := BATCH // len(self.loadings)):
            z = points.z[start : start + step]
            for at, interpolation in self.interpolations.items():
                lines = self._lines(z, at, interpolation.levels).T
                each = [(one * lines).sum(axis=1) for one in interpolation.doubts(z[:, at])]
                squares[start : start + step] += np.abs(each).max(axis=0) ** 2
        return np.sqrt(squares)

    @property
    def parts(self) -> list[Part]:
        """One for each group of inputs."""
        every = np.eye(len(self.prior.stretches))
        groups = enumerate(self.prior.groups)
        return [Part(every[list(group)], partial(self._on_grid, at)) for at, group in groups]

    def _on_grid(self, group: int, knots: Sequence[Floats]) -> Floats:
        """A product of covariances along the axes makes a whole grid one product of matrices."""
        self.monitor.check()
        prior, ones = self.prior, np.ones((1, len(self.loadings)))
        along = [self._along(a, column) for a, column in enumerate(knots, prior.starts[group])]

        def crossed(slow: Floats, fast: Floats) -> Floats:
            return (slow[:, None] * fast).reshape(-1, ones.size)

        counts = np.cumprod([len(column) for column in knots])
        half = int(np.argmin(counts + counts[-1] // counts)) + 1
        slow = reduce(crossed, along[:half], self.loadings[None] * prior.sizes[group])
        nodes: Floats = (slow @ reduce(crossed, along[half:], ones).T).ravel()
        return nodes + self.level / len(prior.groups)

    def _covariances(self, z: Floats) -> Floats:
        """Return those of each point with each of its places."""
        prior = self.prior
        if not self.interpolations:
            return prior.covariances(prior.places(z), self.places)
        total = np.zeros((len(z), len(self.loadings)))
        for size, axes in zip(prior.sizes, pairwise(prior.starts), strict=True):
            total += self._product(z, range(*axes), size)
        return total

    def _lines(self, z: Floats, feature: int, levels: Floats) -> Floats:
        """Return its values, less a constant, as one input of each point runs over its levels."""
        prior, lines = self.prior, np.zeros((len(levels), len(z)))
        self.monitor.check()
        for size, ends in zip(prior.sizes, pairwise(prior.starts), strict=True):
            for axis in (a for a in range(*ends) if prior.inputs[a] == feature):
                others = self._product(z, (a for a in range(*ends) if a != axis), size)
                lines += self._along(axis, levels) @ (others * self.loadings).T
        return lines

    def _product(self, z: Floats, axes: Iterable[int], size: float) -> Floats:
        found = np.full((len(z), len(self.loadings)), size)
        for axis in axes:
            found *= self._along(axis, z[:, self.prior.inputs[axis]])
        return found

    def _along(self, axis: int, column: Floats) -> Floats:
        """Return the covariances along one axis, of each of these values with each place."""
        prior, interpolation = self.prior, self.interpolations.get(self.prior.inputs[axis])
        places = prior.along(axis, interpolation.levels if interpolation else column)
        group = prior.shapes[[axis]], np.arange(2), np.ones(1)
        found = covariances(places[None], self.places[[axis]], *group, False)
        return np.asarray(interpolation.weights(column) @ found) if interpolation else found


def _factored(matrix: Floats, diagonal: Floats, monitor: Monitor) -> Floats:
    """The Cholesky factor of their sum. The diagonal grows until rounding lets there be one."""
    while True:
        monitor.check()
        factor = matrix.copy()
        factor.flat[:: len(factor) + 1] += diagonal
        if cholesky.factor(factor):
            return factor
        diagonal = diagonal * 10
