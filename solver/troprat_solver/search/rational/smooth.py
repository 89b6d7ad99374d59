"""Learning slopes and offsets by Levenberg–Marquardt steps on a smoothed model.

Log-sum-exp stands in for max, and a ridge pulls each polynomial's slopes towards their mean. The
ridge has a strength for each feature, which the data sets by MacKay's evidence rule: that is how
a feature gets its scale, and how one that does not matter is switched off.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.kernels import cholesky
from troprat_solver.kernels.soft import assemble, new_blocks, soft_equations, soft_values
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.search.newton import Damping
from troprat_solver.search.rows import Rows

COOLING = 2.5  # Each temperature is this many times the next.
HARD_ENOUGH = 0.15  # Cooling ends when smoothing moves the values by this share of the errors.
COLDEST = 1e-13
SLOW = 1e-3  # Two steps in a row that gain less than this share of the loss end a descent.
TETHER = 0.01  # The ridge on a polynomial's mean slope, relative to that on the differences.


def term_weights(rational: Rational, rows: Rows) -> Floats:
    """Return for each term the usual weight of the rows that it wins."""
    if not np.ptp(rows.unit):
        return np.ones(len(rational))
    in_p, in_q = rational.ranks(rows)
    winners = np.concatenate([in_p.winner, in_q.winner + rational.split])
    sums = np.bincount(winners, np.tile(rows.weight**2, 2), len(rational))
    counts = np.bincount(winners, minlength=len(rational))
    return np.sqrt(np.where(counts, sums / np.maximum(counts, 1), 1))


@dataclass(frozen=True)
class Smooth:
    rational: Rational
    temperature: float
    precision: Floats  # One over the variance that each feature's slopes are expected to have.
    freedom: float = 0.0  # The effective number of parameters.
    damping: float = 1e-3

    def values(self, rows: Rows) -> Floats:
        return self.residuals(rows) / rows.weight + rows.y

    def residuals(self, rows: Rows) -> Floats:
        """Return its differences from y, times the rows' weights."""
        tiles, rational = rows.weighted_tiles, self.rational
        out = np.empty(tiles.size // (rows.features + 1))
        soft_values(tiles, rational.terms, rational.split, self.temperature, out)
        return out[: len(rows)] - rows.y * rows.weight

    def moved(self, step: Floats) -> Self:
        return replace(self, rational=Rational(self.rational.terms - step, self.rational.split))


@dataclass(frozen=True)
class Learner:
    rows: Rows
    monitor: Monitor
    noise_cap: float = np.inf  # A tolerance to meet overrules the ridge's estimate of the noise.

    def descend(
        self, model: Smooth, steps: int, power: float = 2, *, retune: bool = False
    ) -> Smooth:
        """Lower the `power`-norm of the errors. `retune` then updates the ridge."""
        residuals = model.residuals(self.rows)
        noise = min(self._variance(residuals, model.freedom), self.noise_cap**2)
        objective = _Objective(self.rows, model.rational, power, noise * model.precision)
        loss, slow = objective.loss(model, residuals), 0
        damping = Damping(max(model.damping, 1e-6), rise=8, fall=3, least=1e-10, tries=8)
        for _ in range(steps):
            moved = partial(objective.moved, model, objective.linearise(model, residuals), loss)
            if (found := damping.step(loss, moved, self.monitor)) is None:
                break
            before, (loss, (model, residuals, shortened)) = loss, found
            if shortened:
                damping.value *= 2 * damping.fall
            slow = slow + 1 if loss > (1 - SLOW) * before else 0
            if slow == 2:
                break
        model = replace(model, damping=min(damping.value, 1.0))
        return objective.retuned(model) if retune else model

    def cool(self, model: Smooth, steps: int, power: float = 2) -> Smooth:
        """Descend at falling temperatures, until the smoothing no longer matters."""
        retune = True
        while True:
            model, retune = self.descend(model, steps, power, retune=retune and power == 2), False
            soft, hard = model.values(self.rows), model.rational.values(self.rows)
            blur = norm((soft - hard) * self.rows.weight, 2)
            error = norm((soft - self.rows.y) * self.rows.weight, 2)
            if blur <= HARD_ENOUGH * error or model.temperature < COLDEST:
                return model
            model = replace(model, temperature=model.temperature / COOLING)

    def _variance(self, residuals: Floats, freedom: float) -> float:
        return float(residuals @ residuals) / max(len(residuals) - freedom, len(residuals) / 10)


class _Objective:
    """rows × (the errors' `power`-mean)², plus the ridge, and its Gauss–Newton model."""

    def __init__(self, rows: Rows, rational: Rational, power: float, ridge: Floats) -> None:
        self._rows, self._power, self._ridge = rows, power, np.append(ridge, 0.0)
        self._shape = count, width = rational.terms.shape
        self._mass = len(rows) / count * term_weights(rational, rows) ** 2
        self._spread = np.eye(count)
        for part in (slice(rational.split), slice(rational.split, None)):
            self._spread[part, part] -= (1 - TETHER) / len(rational.terms[part])
        self._blocks, self._matrix = new_blocks(count, width), np.zeros((count * width,) * 2)

    def loss(self, model: Smooth, residuals: Floats) -> float:
        misfit = len(residuals) * norm(residuals, self._power) ** 2
        return float(misfit + self._roughness(model.rational.terms) @ self._ridge)

    def linearise(self, model: Smooth, residuals: Floats) -> Floats:
        """Return half the gradient, and keep half the curvature."""
        rows, terms, width = self._rows, model.rational.terms, self._shape[1]
        emphasis = np.abs(residuals / (norm(residuals, self._power) or 1)) ** (self._power - 2)
        emphasis[emphasis < 1e-4] = 0
        pull, weight = np.zeros((2, rows.weighted_tiles.size // width))
        pull[: len(rows)] = emphasis * residuals
        weight[: len(rows)] = emphasis * (self._power - 1)
        gradient: Floats = self._spread @ terms * self._ridge
        arguments = terms, model.rational.split, model.temperature, pull, weight
        soft_equations(rows.weighted_tiles, *arguments, gradient, self._blocks)
        return gradient

    def moved(
        self, model: Smooth, gradient: Floats, loss: float, damping: float
    ) -> tuple[float, tuple[Smooth, Floats, bool]] | None:
        """Take the step, or a part of it if the whole gains nothing, and say if it was a part."""
        if not self._factor(damping):
            return None
        step = cholesky.solve(self._matrix, gradient.ravel()).reshape(self._shape)
        for length in (1.0, 0.4):
            moved = model.moved(length * step)
            residuals = moved.residuals(self._rows)
            if (found := self.loss(moved, residuals)) < loss:
                break
        return found, (moved, residuals, length < 1)

    def retuned(self, model: Smooth) -> Smooth:
        """Each feature's precision becomes its well-determined slopes over their squared size."""
        count, width = self._shape
        if not (self._factor(1e-7) and cholesky.invert(self._matrix)):
            return model
        inverse = self._matrix.reshape(count, width, count, width)
        both_triangles = np.triu(self._spread) + np.triu(self._spread, 1)
        left_to_ridge = np.einsum("ajbj,ab->j", inverse, both_triangles) * self._ridge
        determined = np.maximum(count - left_to_ridge[:-1], 1e-3)
        sizes = self._roughness(model.rational.terms)[:-1] + 1e-30
        # Half a slope of average size keeps a feature that is switched off from staying so.
        precision = (determined + 0.5) / (sizes + 0.5 * sizes.sum() / determined.sum())
        return replace(model, precision=precision, freedom=float(determined.sum()) + count)

    def _roughness(self, terms: Floats) -> Floats:
        return (self._spread @ terms * terms).sum(axis=0)  # type: ignore[no-any-return]

    def _factor(self, damping: float) -> bool:
        assemble(self._blocks, self._spread, self._ridge, damping * self._mass, self._matrix)
        return cholesky.factor(self._matrix)
