"""Several models of one target each, as one model."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from troprat_solver.model.factor import Factor
from troprat_solver.model.factored import FactoredModel, PiecewiseLinear


def aligned(models: Sequence[PiecewiseLinear]) -> list[FactoredModel]:
    """With the same z, which takes the finest of their warps for each feature."""
    warps = [
        max(each, key=lambda warp: len(warp or ()))
        for each in zip(*(model.warps for model in models), strict=True)
    ]
    first = models[0]
    if not all(np.array_equal([one.c, one.center], [first.c, first.center]) for one in models):
        models = [model.centred(first.center) for model in models]
    return [FactoredModel(one.factors, one.c, one.center, warps, one.links) for one in models]


def joined(models: Sequence[PiecewiseLinear]) -> FactoredModel:
    """Of `aligned` models. Each target keeps every bit of its values."""
    factors: list[Factor] = []
    for target, model in enumerate(models):
        own = [factor.placed(target, len(models)) for factor in model.factors]
        sums = [one.plus(other) for one, other in zip(factors, own, strict=False)]
        shared = len(factors) == len(own) and all(sums)
        factors = list(filter(None, sums)) if shared else factors + own
    first, links = models[0], list(chain.from_iterable(model.links for model in models))
    return FactoredModel(factors, first.c, first.center, first.warps, links)
