"""What a Gaussian process expects of a function, and how the rows choose that.

The covariance is a sum over groups of inputs, each a product of covariances along its axes. Every
axis learns two things by marginal likelihood: a rising stretch of its input, so that a map may
change faster in one part than in another, and a mixture of smoothnesses. That mixture includes a
constant, which lets an input act alone or drop out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.kernels import cholesky
from troprat_solver.kernels.covariance import FARTHEST, covariance_gradients, covariances
from troprat_solver.monitor import Monitor
from troprat_solver.search.rows import Rows
from troprat_solver.search.tables.groups import Groups

# A constant and the Matérn functions 1/2, 3/2, 5/2 and 7/2, as the kernels' shapes.
SHAPES = np.array(
    [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 1, 1, 1 / 3, 0], [0, 1, 1, 0.4, 1 / 15]]
)
STEPS = 5  # Smooth ones in a stretch, beside a straight line and three logarithms.
WAYS = STEPS + 4
# The usual value and the spread of each parameter, which is a logarithm. An axis has its stretch's
# weights and then its mixture's. Last come the groups' sizes, the noise, and how it follows units.
AXIS = np.array([[0.5, 2]] + [[-3, 2]] * (WAYS - 1) + [[u, 3] for u in (-1, -6, -4, -1, 0)])
GROUP, NOISE = [0.0, 3.0], [[-9.0, 10.0], [0.0, 3.0]]
LEAST, MOST_STRETCH, MOST = -27.0, 4.0, 12.0
JITTER = 1e-12


class Stretches:
    """Rising functions of one input, each of which runs from −½ to ½ over its rows."""

    def __init__(self, column: Floats) -> None:
        levels = np.unique(column)
        self._low, self._width = levels[0], np.ptp(levels) or 1.0
        edges = np.quantile((levels - self._low) / self._width, np.linspace(0, 1, STEPS + 1))
        self._middles, self._reaches = (edges[1:] + edges[:-1]) / 2, 0.6 * np.diff(edges) + 1e-9
        ends = self._raw(np.array([[0.0], [1.0]]))
        self._level, self._rise = ends.mean(axis=0), ends[1] - ends[0]

    def __call__(self, column: Floats) -> Floats:
        shares = (column[:, None] - self._low) / self._width
        return (self._raw(shares) - self._level) / self._rise  # type: ignore[no-any-return]

    def _raw(self, t: Floats) -> Floats:
        logarithms = np.arcsinh((t - [0, 0, 1]) / [0.01, 0.1, 0.1])
        return np.hstack([t, logarithms, np.tanh((t - self._middles) / self._reaches)])


@dataclass(frozen=True, eq=False)
class Prior:
    groups: Groups
    stretches: Sequence[Stretches]  # For each input.
    usual_unit: float
    parameters: Floats

    @classmethod
    def learnt(cls, rows: Rows, some: Rows, groups: Groups, steps: int, monitor: Monitor) -> Self:
        """The likeliest on `some` of the rows that so many steps find."""
        from scipy.optimize import minimize

        axes = sum(map(len, groups))
        usual, spread = np.vstack([*[AXIS] * axes, *[GROUP] * len(groups), NOISE]).T
        most = np.full(len(usual), MOST)
        most[: axes * len(AXIS)].reshape(axes, -1)[:, :WAYS] = MOST_STRETCH
        start = cls(groups, [Stretches(column) for column in rows.z.T], rows.usual_unit, usual)
        ways = np.array([start.stretches[j](some.z[:, j]) for j in start.inputs])

        def misfit(parameters: Floats) -> tuple[float, Floats]:
            monitor.check()
            value, gradient = replace(start, parameters=parameters)._misfit(some, ways)
            off = (parameters - usual) / spread
            return value + off @ off / 2, gradient + off / spread

        found = minimize(
            misfit,
            usual,
            jac=True,
            method="L-BFGS-B",
            bounds=[(LEAST, top) for top in most],
            options={"maxfun": steps, "ftol": 1e-6, "maxcor": 30},
        )
        return replace(start, parameters=found.x)

    @cached_property
    def inputs(self) -> list[int]:
        """That of each axis."""
        return [j for group in self.groups for j in group]

    @cached_property
    def starts(self) -> Numbers:
        return np.cumsum([0, *map(len, self.groups)])

    @cached_property
    def sizes(self) -> Floats:
        return _shares(self.parameters[-2 - len(self.groups) : -2])

    @cached_property
    def shapes(self) -> Floats:
        return np.asarray(self._mixtures @ SHAPES)

    def noise(self, rows: Rows) -> Floats:
        """Its variance at each row, beside the function's 1."""
        exponent = self.parameters[-2] + self._following * self._unevenness(rows)
        return np.exp(np.minimum(exponent, MOST)) + JITTER  # type: ignore[no-any-return]

    def along(self, axis: int, column: Floats) -> Floats:
        places = self.stretches[self.inputs[axis]](column) @ self._weights[axis]
        return np.clip(places, -FARTHEST, FARTHEST)  # type: ignore[no-any-return]

    def places(self, z: Floats) -> Floats:
        return np.array([self.along(axis, z[:, j]) for axis, j in enumerate(self.inputs)])

    def covariances(self, places: Floats, others: Floats | None = None) -> Floats:
        """Return those with the `others`, or else the upper half of those among the places."""
        pair = places, places if others is None else others
        return covariances(*pair, self.shapes, self.starts, self.sizes, others is None)

    @cached_property
    def _axes(self) -> Floats:
        return self.parameters[: len(self.inputs) * len(AXIS)].reshape(-1, len(AXIS))

    @cached_property
    def _weights(self) -> Floats:
        return np.exp(self._axes[:, :WAYS])

    @cached_property
    def _mixtures(self) -> Floats:
        return _shares(self._axes[:, WAYS:])

    @property
    def _following(self) -> float:
        """From 0, for noise that is the same everywhere, to 1 for noise in proportion to units."""
        return float(1 / (1 + np.exp(-self.parameters[-1])))

    def _unevenness(self, rows: Rows) -> Floats:
        return 2 * np.log(rows.unit / self.usual_unit)

    def _misfit(self, rows: Rows, ways: Floats) -> tuple[float, Floats]:
        """The negative log likelihood at the function's likeliest variance, and its gradient."""
        places, noise, count = (
            np.einsum("anw,aw->an", ways, self._weights),
            self.noise(rows),
            len(rows),
        )
        matrix, y = self.covariances(places), rows.y - rows.y.mean()
        matrix.flat[:: count + 1] += noise
        if not cholesky.factor(matrix):
            return 100.0 * count, np.zeros(len(self.parameters))
        loadings = cholesky.solve(matrix, y)
        variance = max(loadings @ y / count, 1e-100)
        value = count / 2 * np.log(variance) + np.log(matrix.diagonal()).sum()
        cholesky.invert(matrix)
        matrix -= np.outer(loadings, loadings / variance)

        by_place, by_shape, by_size = covariance_gradients(
            places, self.shapes, self.starts, self.sizes, matrix
        )
        by_weight = np.einsum("an,anw->aw", by_place, ways) * self._weights
        by_mixture = by_shape @ SHAPES.T * self._mixtures
        by_mixture -= self._mixtures * by_mixture.sum(axis=1, keepdims=True)
        by_noise, following = matrix.diagonal() * (noise - JITTER) / 2, self._following
        by_following = by_noise @ self._unevenness(rows) * following * (1 - following)
        by_axis, by_group = np.hstack([by_weight, by_mixture]), by_size - self.sizes * by_size.sum()
        return value, np.concatenate([by_axis.ravel(), by_group, [by_noise.sum(), by_following]])


def _shares(logarithms: Floats) -> Floats:
    sizes = np.exp(logarithms)
    return sizes / sizes.sum(axis=-1, keepdims=True)  # type: ignore[no-any-return]
