"""A whole model in integer arithmetic."""

from collections.abc import Sequence

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.integer.counts import OnCounts
from troprat_solver.integer.function import IntegerFunction
from troprat_solver.integer.network import IntegerNetwork
from troprat_solver.integer.rounding import rounded_curve
from troprat_solver.model import Domain, Model, Table
from troprat_solver.model.extent import output_range


def integer_functions(
    model: Model, domain: Domain, resolution: Sequence[float], toward: int = 0
) -> list[tuple[OnCounts, float]]:
    """For each target, with the furthest that it is from the model, in counts.

    `resolution` has the step of each feature and then of each target. A curve that does not lie
    on whole counts, such as an inverse, is put onto them.
    """
    steps, features, found = np.array(resolution, float), model.features, []
    if steps.shape != (features + model.targets,) or not (steps > 0).all():
        raise InvalidInput("`resolution` must have a step above 0 for each feature and target")
    outputs = list(map(model.output, range(model.targets)))
    fit = [_fits(ends, step) for ends, step in zip(np.transpose(domain), steps, strict=False)]
    for one, step in zip(outputs, steps[features:], strict=True):
        one = one.with_levels({})  # Integer code takes the codes between a category's levels too.
        # The second takes longer, since it has kernels to load.
        fit.append(_fits(_range_of_tables(one), step) or _fits(output_range(one, domain.box), step))
    if not all(fit):
        raise InvalidInput("`resolution` is so fine that this model's counts would overflow")
    for output, step in zip(outputs, steps[features:], strict=True):
        own, moved = np.append(steps[:features], step), 0.0
        function: OnCounts | None = IntegerFunction.of(output, domain, own, toward)
        if not function and features == 1:
            curve, moved = rounded_curve(output, domain, own)
            function = IntegerFunction.of(curve, domain, own, toward)
        if not (function := function or IntegerNetwork.of(output, domain, own, toward)):
            raise InvalidInput("Integer code needs tables on counts. Fit them with `resolution`.")
        found.append((function, moved + function.deviation))
    return found


def _fits(ends: Sequence[float], step: float) -> bool:
    """Return whether 32 bits hold a range's counts, and their differences."""
    return bool(max(*np.abs(ends), ends[1] - ends[0]) / step < 2**31 - 2)


def _range_of_tables(model: Model) -> tuple[float, float]:
    """Bound its values roughly, if they are sums of tables' values."""
    tables = [(n.function, own) for n, own in model.placed if isinstance(n.function, Table)]
    if model.weights[0, : model.features].any() or len(tables) < len(model.nodes):
        return -np.inf, np.inf
    each = [table.values @ model.weights[0, own] for table, own in tables]
    return sum(map(np.min, each), model.offsets[0]), sum(map(np.max, each), model.offsets[0])
