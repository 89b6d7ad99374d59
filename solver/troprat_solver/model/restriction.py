"""A model on a box, as a function of the inputs that vary there, each mapped to [−1, 1]."""

from dataclasses import replace

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import TooLarge
from troprat_solver.model.domain import Domain
from troprat_solver.model.factored import FactoredModel, PiecewiseLinear, warped_box
from troprat_solver.model.segments import knots
from troprat_solver.model.table import Table

MOST_GROWTH = 4


def restricted(model: PiecewiseLinear, box: Domain) -> FactoredModel:
    """Its warps end in [−1, 1] too. It keeps the first input if none varies."""
    warped, origin = Domain(*warped_box(model.warps, np.array(box))), np.zeros(model.features)
    kept = box.radius > 0 if box.radius.any() else np.arange(model.features) == 0
    factors = [one.composed(warped.radius, origin) for one in model.centred(warped.middle).factors]
    warps = []
    for at in np.flatnonzero(kept).tolist():
        warp, height = model.warps[at], warped.radius[at]
        if warp and height:
            warp = warp.composed(box.radius[[at]], box.middle[[at]])
            warp = replace(warp, values=(warp.values - warped.middle[at]) / height)
            warp = warp.curve(warp.knots[0] / box.radius[at], warp.values)
        warps.append(warp if height else None)
    return FactoredModel([one.narrowed(kept) for one in factors], 1.0, 0.0, warps, model.links)


def as_curve(model: FactoredModel) -> FactoredModel | None:
    """Return a `restricted` model of one input as one curve, unless that would be far larger.

    A link bends a wavy curve at each of its knots, every time that the curve passes one.
    """
    ends: Floats = np.array([[-1.0], [1.0]])
    try:
        x = knots(model, Domain(*ends))
    except TooLarge:
        return None
    if len(x) > MOST_GROWTH * model.terms:
        return None
    return FactoredModel([Table.curve(x, model.predict(x))])
