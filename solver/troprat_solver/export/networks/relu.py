"""The model as a ReLU network: one for each kind of factor, and their composition.

The warps' and the factors' results each pass through a narrow layer. Without it, every unit of one
curve would feed every unit of the next, and the weights would grow with the product of their sizes.
"""

from functools import singledispatch

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.export.networks.network import (
    Layer,
    Network,
    affine,
    carried,
    chain,
    identity,
    maxima,
    rectified,
    side_by_side,
)
from troprat_solver.export.subject import Dtype
from troprat_solver.model import Factor, PiecewiseLinear, Rational, Table
from troprat_solver.model.factored import Curves


def relu_network(model: PiecewiseLinear, dtype: Dtype = "float64") -> Network:
    from scipy import sparse

    repeats = np.ones((len(model.factors), 1))
    with np.errstate(over="ignore", invalid="ignore"):
        network = chain(
            _curves(model.warps),
            carried(model.features) if any(model.warps) else identity(model.features),
            affine(sparse.diags_array(model.c), -model.c * model.center),
            affine(sparse.kron(repeats, sparse.eye_array(model.features))),
            side_by_side([_network(factor) for factor in model.factors]),
            affine(sparse.kron(repeats.T, sparse.eye_array(model.targets))),
            carried(model.targets) if any(model.links) else identity(model.targets),
            _curves(model.links),
        )
    layers = network.layers
    if not all(np.isfinite(one.weight.data).all() & np.isfinite(one.bias).all() for one in layers):
        raise InvalidInput("This model's slopes overflow once its scale is folded in")
    return Network(
        [Layer(a.weight.astype(dtype), a.bias.astype(dtype), a.activation) for a in layers]
    )


def _curves(curves: Curves) -> Network:
    if not any(curves):
        return identity(len(curves))
    return side_by_side([_network(curve) if curve else identity(1) for curve in curves])


@singledispatch
def _network(factor: Factor) -> Network:
    raise NotImplementedError


@_network.register
def _rational(factor: Rational) -> Network:
    """The paper's construction: each hidden layer halves the terms of both polynomials."""
    return chain(
        affine(factor.terms[:, :-1], factor.terms[:, -1]),
        maxima([factor.split, len(factor) - factor.split]),
        affine(np.outer(factor.weights, [1, -1])),
    )


@_network.register
def _table(factor: Table) -> Network:
    """Each node's value times its hat: 1 at the node, and 0 at every other.

    With d the distances to the node along the axes, counted in cells up to 1, the hat is
    σ(1 − the largest d where its knot is even − the largest d where its knot is odd).
    """
    from scipy import sparse

    sizes, values = [len(knots) for knots in factor.knots], affine(factor.values.T)
    along_axes = chain(affine(factor.axes), side_by_side([_hats(k) for k in factor.knots]))
    if len(sizes) == 1:
        return chain(along_axes, values)
    knots = np.indices(sizes).reshape(len(sizes), -1).T
    by_parity = np.argsort(knots % 2, axis=1, kind="stable")
    picked = np.take_along_axis(knots + factor.grid[1][:-1], by_parity, axis=1).ravel()
    odd = (knots % 2).sum(axis=1)
    counts = np.column_stack([len(sizes) - odd, odd])
    nodes = np.nonzero(counts)[0]
    return chain(
        along_axes,
        affine(-sparse.eye_array(sum(sizes), format="csr")[picked], 1.0),
        maxima(counts[counts > 0]),
        rectified(affine(-sparse.eye_array(len(factor), format="csr")[nodes].T, 1.0)),
        values,
    )


def _hats(knots: Floats) -> Network:
    """From one number to each knot's hat. Those at the ends stay at 1 outside."""
    from scipy import sparse

    count, widths = len(knots), np.diff(knots)
    # Each ramp rises from 0 to 1 over its cell, as σ(1 − σ(1 − share)). As a difference of two
    # hinges it would be one layer shorter, but a narrow cell's would be lost to rounding far away.
    short = rectified(affine(-1 / widths[:, None], knots[1:] / widths))
    ramps = rectified(affine(-sparse.eye_array(count - 1), 1.0))
    steps = sparse.eye_array(count, count - 1, k=-1) - sparse.eye_array(count, count - 1)
    return chain(short, ramps, affine(steps, np.arange(count) == 0))
