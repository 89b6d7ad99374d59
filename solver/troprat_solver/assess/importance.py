"""How much each input matters to a model."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.problem.samples import Labels

ROWS, WORK = 2000, 3 * 10**8  # The work is rows × terms × features².


def importance(model: Model, x: Floats, labels: Labels) -> dict[str | int, float]:
    """Each one's share of the squared change, when it alone is taken from another row.

    That is Sobol's total effect, by Jansen's formula, scaled so that the shares add up to 1.
    """
    count, random = (
        np.clip(WORK // (max(model.terms, 1) * model.features**2), 8, ROWS),
        np.random.default_rng(0),
    )
    own, other = x[random.integers(len(x), size=(2, count))]
    y, changes = model.predict(own), np.empty((model.features, count))
    for at in range(model.features):
        own[:, at], kept = other[:, at], own[:, at].copy()
        changes[at], own[:, at] = model.predict(own) - y, kept
    effects = ((changes / (np.abs(changes).max() or 1)) ** 2).sum(axis=1)
    shares = (effects / (effects.sum() or 1)).tolist()
    return dict(zip(labels.features or range(model.features), shares, strict=True))
