"""Looking for a model's worst points. It proves nothing, but gives a proof its first level."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.problem.truth import Truth

POINTS, HUNTERS, ROUNDS = 2000, 60, 25  # The first two for each input.


class Comparison(NamedTuple):
    model: Model
    truth: Truth
    relative: bool

    def errors(self, x: Floats) -> Floats:
        y = self.truth(x)
        return (self.model.predict(x) - y) / (np.abs(y) if self.relative else 1)


def hunt(comparison: Comparison, starts: Floats) -> Floats:
    """Points at which the model is most over or under, after random steps of falling size."""
    truth, random = comparison.truth, np.random.default_rng(0)
    features = len(truth.domain.min)
    x: Floats = np.concatenate([starts, truth.spread(POINTS * features, random)])
    order, count = np.argsort(comparison.errors(x)), HUNTERS * features
    x, signs = x[np.concatenate([order[:count], order[-count:]])], np.repeat([-1, 1], count)
    heights = signs * comparison.errors(x)
    for size in np.geomspace(0.1, 1e-4, ROUNDS * features):
        steps = random.normal(0, size, x.shape) * (random.random(x.shape) < 2 / features)
        moved = np.clip(x + steps * truth.widths(x), *truth.domain)
        better = (found := signs * comparison.errors(moved)) > heights
        x[better], heights[better] = moved[better], found[better]
    return np.asarray(x)
