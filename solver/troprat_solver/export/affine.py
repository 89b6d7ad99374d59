"""Each polynomial's terms as planes, with the model's scale folded in."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model


class Terms(NamedTuple):
    """A polynomial is the largest of slopes · (x − origin) + offsets."""

    slopes: Floats
    offsets: Floats


def polynomials(model: Model, origin: Floats) -> tuple[Terms, Terms]:
    """p and q, without the terms that they lack."""

    def terms(coefficients: Floats) -> Terms:
        has = np.isfinite(coefficients)
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = model.W[has] * model.c
            offsets = coefficients[has] + slopes @ (origin - model.center)
            if not np.isfinite(2 * slopes).all() or not np.isfinite(2 * offsets).all():
                raise InvalidInput("This model's slopes overflow once its scale is folded in")
        return Terms(slopes, offsets)

    return terms(model.p), terms(model.q)


def levelled(model: Model, origin: Floats) -> Model:
    """The same function, with q's winning term at `origin` taken off every term.

    That keeps p and q small near there, so that less is lost when one is taken from the other.
    """
    p, q = polynomials(model, origin)
    winner = q.offsets.argmax()
    offsets = np.concatenate([p.offsets, q.offsets]) - q.offsets[winner]
    in_p = np.arange(len(offsets)) < len(p.offsets)
    return Model(
        np.concatenate([p.slopes, q.slopes]) - q.slopes[winner],
        np.where(in_p, offsets, -np.inf),
        np.where(in_p, -np.inf, offsets),
        center=origin,
    )
