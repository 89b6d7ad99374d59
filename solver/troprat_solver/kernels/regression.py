"""The steps of a fit, each one call into compiled code. Arrays are in a `Design`'s order."""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel
from troprat_solver.kernels.product import change, copy, run
from troprat_solver.kernels.simd import LANES, add, largest_lane, load, maximum, repeat, subtract


@kernel
def apply(product: Any, x: Floats, out: Floats) -> None:
    copy(x, product.x)
    run(product)
    copy(product.out, out)


@kernel
def regress(
    down: Any, up: Any, offset: Floats, y: Floats, coefficients: Floats, values: Floats
) -> tuple[float, float, float]:
    """Overwrite `coefficients` and `values` with the minimax polynomial for offset + y.

    That is the greatest polynomial under the target, raised by half its worst shortfall.
    Returns its error, the largest rise of a coefficient, and the largest fall.
    """
    negated_target, negated_under = down.x, down.out
    for i in range(len(y)):
        negated_target[i] = -(offset[i] + y[i])
    run(down)

    under, under_values = up.x, up.out
    for w in range(len(under)):
        under[w] = -negated_under[w]
    run(up)

    shortfall = repeat(0.0)
    for i in range(0, len(y), LANES):
        target = add(load(offset, i), load(y, i))
        shortfall = maximum(subtract(target, load(under_values, i)), shortfall)
    error = largest_lane(shortfall) / 2
    for i in range(len(y)):
        values[i] = under_values[i] + error
    raised = np.empty(len(under))
    for w in range(len(under)):
        raised[w] = under[w] + error
    rise, fall = change(coefficients, raised)
    copy(raised, coefficients)
    return error, rise, fall
