"""A plane plus smooth curves along learned directions, by Levenberg–Marquardt steps.

Each curve is a row of Gaussian bumps. MacKay's evidence rule sets one penalty for the bumps'
heights, and one for each feature's part in the directions, which switches off those that do not
matter.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.kernels import cholesky
from troprat_solver.model import Points
from troprat_solver.monitor import Monitor
from troprat_solver.search.newton import Damping
from troprat_solver.search.rows import Rows
from troprat_solver.search.tables.knots import Part

CENTRES, WIDTH = np.linspace(-2.5, 2.5, 9), 0.85
RETUNING = 5  # Steps between updates of the penalties.
SLOW = 5e-3  # Three steps in a row that gain less than this share of the loss end a descent.


def parameters(count: int, features: int) -> int:
    return count * (features + len(CENTRES)) + features + 1


@dataclass(frozen=True)
class Ridges:
    plane: Floats
    directions: Floats  # Ridges × features.
    heights: Floats  # Ridges × bumps.
    precisions: Floats  # One over the expected variance: for each feature, and then for heights.
    freedom: float = 0.0  # The effective number of parameters.

    @classmethod
    def flat(cls, rows: Rows) -> Self:
        d = rows.features
        empty = np.empty((0, d)), np.empty((0, len(CENTRES)))
        return cls(rows.planes.least_squares(0.01), *empty, np.append(np.full(d, d), 1.0))

    def __len__(self) -> int:
        return len(self.heights)

    def values(self, points: Points) -> Floats:
        return self._values(points.z, _bumps(points.z @ self.directions.T))

    @property
    def parts(self) -> list[Part]:
        slopes, offset = self.plane[:-1], self.plane[-1]
        ridges = [(slopes, lambda knots: knots[0] + offset)]
        ridges += zip(self.directions, (partial(_curve, one) for one in self.heights), strict=True)
        return [Part(direction[None].copy(), curve) for direction, curve in ridges]

    def grown(self, count: int, rows: Rows, random: np.random.Generator) -> Self:
        """New ridges start level, along the ways in which the errors curve most, or at random."""
        z, wanted = rows.z, rows.errors(self) * rows.weight * rows.usual_unit
        bends, ways = np.linalg.eigh(z.T * (wanted - wanted.mean()) @ z)
        new = random.normal(size=(count - len(self), rows.features)) / self.precisions[:-1] ** 0.5
        bent = min(rows.features, (len(new) + 1) // 2)
        new[:bent] = ways.T[np.argsort(-np.abs(bends))[:bent]] + 0.1 * new[:bent]
        new /= np.maximum((z @ new.T).std(axis=0), 0.1)[:, None]
        heights = np.vstack([self.heights, np.zeros((len(new), len(CENTRES)))])
        return replace(self, directions=np.vstack([self.directions, new]), heights=heights)

    def descended(self, rows: Rows, steps: int, monitor: Monitor) -> Self:
        model, slow, count = self, 0, len(rows)
        damping = Damping(1e-2, rise=5, fall=4, least=1e-7, tries=8)
        residuals, bumps = self._residuals(rows)
        for step in range(steps):
            noise = residuals @ residuals / max(count - model.freedom, count / 10) + 1e-20
            penalty = noise * np.append(model.precisions, 1e-3)[self._kinds]
            jacobian, now = model._jacobian(rows, bumps), model._vector
            normal = (jacobian.T @ jacobian).astype(float)
            gradient = residuals.astype(np.float32) @ jacobian + penalty * now
            loss = residuals @ residuals + penalty @ now**2
            moved = partial(model._moved, rows, normal, gradient, penalty)
            if (found := damping.step(loss, moved, monitor)) is None:
                break
            model, residuals, bumps = found[1]
            if step % RETUNING == RETUNING - 1:
                least = 1e-6 * normal.diagonal().mean()
                model = model._retuned(normal + np.diag(penalty + least), penalty)
            slow = slow + 1 if found[0] > (1 - SLOW) * loss else 0
            if slow == 3 and step > RETUNING:
                break
        return model

    def _moved(
        self, rows: Rows, normal: Floats, gradient: Floats, penalty: Floats, damping: float
    ) -> tuple[float, tuple[Self, Floats, Floats]] | None:
        factor = normal + np.diag(penalty + damping * normal.diagonal().mean())
        if not cholesky.factor(factor):
            return None
        moved = self._with(self._vector - cholesky.solve(factor, gradient))
        residuals, bumps = moved._residuals(rows)
        return float(residuals @ residuals + penalty @ moved._vector**2), (moved, residuals, bumps)

    @property
    def _vector(self) -> Floats:
        return np.concatenate([self.plane, self.directions.ravel(), self.heights.ravel()])

    @property
    def _kinds(self) -> Numbers:
        """For each parameter, its place among the precisions. The plane's is after them."""
        d = len(self.plane) - 1
        return np.concatenate([[d + 1] * (d + 1), [*range(d)] * len(self), [d] * self.heights.size])

    def _with(self, vector: Floats) -> Self:
        plane, ways, heights = np.split(vector, np.cumsum([len(self.plane), self.directions.size]))
        ways, heights = ways.reshape(len(self), -1), heights.reshape(len(self), -1)
        return replace(self, plane=plane, directions=ways, heights=heights)

    def _values(self, z: Floats, bumps: Floats) -> Floats:
        curves = bumps.reshape(len(z), self.heights.size) @ self.heights.ravel().astype(bumps.dtype)
        return curves + z @ self.plane[:-1] + self.plane[-1]  # type: ignore[no-any-return]

    def _residuals(self, rows: Rows) -> tuple[Floats, Floats]:
        bumps = _bumps((rows.z @ self.directions.T).astype(np.float32))
        return (self._values(rows.z, bumps) - rows.y) * rows.weight, bumps

    def _jacobian(self, rows: Rows, bumps: Floats) -> NDArray[np.float32]:
        """In single precision, which halves the time of its product and only steers the steps."""
        places, count = rows.z @ self.directions.T, len(rows)
        heights = np.stack([self.heights, self.heights * CENTRES], axis=2, dtype=np.float32)
        curves, moments = (bumps.swapaxes(0, 1) @ heights).T
        slopes = ((moments - places * curves) / WIDTH**2).astype(np.float32)
        by_direction = np.einsum("nr,nj->nrj", slopes, rows.z.astype(np.float32))
        blocks = [rows.z, np.ones(count), by_direction, bumps]
        jacobian = np.hstack([block.reshape(count, -1) for block in blocks], dtype=np.float32)
        jacobian *= rows.weight.astype(np.float32)[:, None]
        return jacobian

    def _retuned(self, matrix: Floats, penalty: Floats) -> Self:
        """Each precision becomes its well-determined parameters over their squared size."""
        if not (cholesky.factor(matrix) and cholesky.invert(matrix)):
            return self
        determined = np.bincount(self._kinds, np.clip(1 - penalty * matrix.diagonal(), 0, 1))
        sizes = np.bincount(self._kinds, self._vector**2)
        # Half a small parameter more keeps a feature that is switched off from staying so.
        precisions = (determined[:-1] + 0.5) / (sizes[:-1] + 0.5 * 0.1**2)
        return replace(self, precisions=precisions, freedom=float(determined.sum()))


def _bumps(places: NDArray[Any]) -> Floats:
    """Return each bump's height at each place, in the places' own precision."""
    found = np.repeat(places / WIDTH, len(CENTRES)).reshape(
        len(places), places[0].size * len(CENTRES)
    )
    found -= np.resize(CENTRES / WIDTH, found.shape[1]).astype(found.dtype)
    found *= found
    np.minimum(found, 60, out=found)  # Smaller bumps would be slow in single precision.
    found *= -0.5
    return np.exp(found, out=found).reshape(*places.shape, len(CENTRES))  # type: ignore[no-any-return]


def _curve(heights: Floats, knots: list[Floats]) -> Floats:
    return _bumps(knots[0]) @ heights
