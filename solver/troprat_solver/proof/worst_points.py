"""Looking for a model's worst points. It proves nothing, but gives a proof its first level."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.problem.reference import Reference

POINTS, CLIMBERS, ROUNDS = 2000, 60, 25  # The first two for each input.


class Comparison(NamedTuple):
    model: Model
    reference: Reference
    centre: float = 0.0  # The error that it aims for.

    def errors(self, x: Floats) -> Floats:
        return self.reference.at(x).errors(self.model.interpolate(x)) - self.centre


def worst_points(comparison: Comparison, starts: Floats) -> Floats:
    """Return points where the model is most over or under, by random steps of falling size."""
    reference, random = comparison.reference, np.random.default_rng(0)
    features = len(reference.domain.min)
    x: Floats = np.concatenate([starts, reference.spread(POINTS * features, random)])
    order, count = np.argsort(comparison.errors(x)), CLIMBERS * features
    x, signs = x[np.concatenate([order[:count], order[-count:]])], np.repeat([-1, 1], count)
    heights = signs * comparison.errors(x)
    for size in np.geomspace(0.1, 1e-4, ROUNDS * features):
        steps = random.normal(0, size, x.shape) * (random.random(x.shape) < 2 / features)
        moved = reference.domain.clamped(x + steps * reference.widths(x))
        better = (found := signs * comparison.errors(moved)) > heights
        x[better], heights[better] = moved[better], found[better]
    return np.asarray(x)
