"""Version 2 of the model file, in which y = link(Σ factor(z)) and z = c ⊙ (warp(x) − center)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.errors import InvalidInput
from troprat_solver.model.composition import after_curves, before_curve
from troprat_solver.model.fields import each, function_of
from troprat_solver.model.model import Model
from troprat_solver.model.node import Node, NodeFunction
from troprat_solver.model.table import Table

Curves = Sequence[Table | None]


def FactoredModel(
    factors: Sequence[NodeFunction],
    c: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    warps: Curves | None = None,
    links: Curves | None = None,
) -> Model:
    """Make the network of a sum of factors, between a curve or None for each input and target."""

    def curves(given: Curves | None) -> Any:
        return given and [
            one and {"knots": one.knots[0], "values": one.values[:, 0]} for one in given
        ]

    fields = [{"kind": factor.kind, **factor.fields()} for factor in factors]
    function = {"factors": fields, "c": c, "center": center}
    return read(function | {"warps": curves(warps), "links": curves(links)})[0]


def read(function: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """Return its network, and the function again with arrays and with every default filled in."""
    factors = each(function, "factors", _factor)
    if not factors:
        raise InvalidInput("factors must have one entry at least")
    shapes = [(len(weights), factor.shape[1]) for factor, weights, _ in factors]
    for at, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise InvalidInput(
                f"factors[{at}] is for {shape[0]} targets and {shape[1]} features, but factors[0]"
                f" is for {shapes[0][0]} and {shapes[0][1]}"
            )
    targets, features = shapes[0]
    c = arrays.per_feature(function.get("c", 1.0), "c", features)
    center = arrays.per_feature(function.get("center", 0.0), "center", features)
    warps, warp_fields = _curves(function, "warps", features, "feature")
    links, link_fields = _curves(function, "links", targets, "target")

    nodes = [Node.of(factor, None, center, c) for factor, _, _ in factors]
    weights = np.hstack([np.zeros((targets, features)), *(own for _, own, _ in factors)])
    levels = {at: warp.knots[0] for at, warp in warps.items() if "levels" in warp_fields[at]}
    model = after_curves(Model.network(features, nodes, weights, levels=levels), warps)
    for target, link in links.items():
        model = before_curve(model, link, target)
    fields = [own for _, _, own in factors]
    filled = {"warps": warp_fields, "center": center, "c": c, "factors": fields}
    return model, filled | {"links": link_fields}


def _factor(given: Mapping[str, Any]) -> tuple[NodeFunction, arrays.Floats, dict[str, Any]]:
    """Return its function, the targets' weights on its outputs, and its fields."""
    function = function_of(given)
    fields = {"kind": function.kind, **function.fields()}
    if isinstance(function, Table):
        return function, np.eye(function.shape[0]), fields
    weights = arrays.finite(given.get("weights", [1.0]), "weights")
    if weights.ndim != 1 or not len(weights):
        raise InvalidInput("weights must have a number for each target")
    return function, weights[:, None], fields | {"weights": weights}


def _curves(
    function: Mapping[str, Any], name: str, count: int, owner: str
) -> tuple[dict[int, Table], list[Any]]:
    """Return the warps or the links by their positions, and the fields of each or None."""
    found = each(function, name, _curve)
    if found is None:
        return {}, [None] * count
    if len(found) != count:
        raise InvalidInput(f"{name} must have a curve or null for each {owner}: {count} in all")
    curves, fields = {}, list[Any]([None] * count)
    for at, own in enumerate(found):
        if own is None:
            continue
        curve, places = own
        if curve.shape != (1, 1):
            raise InvalidInput(f"{name}[{at}] must be a curve, with one value at each knot")
        if curve.directions[0] != 1 and (name, places) != ("warps", "levels"):
            raise InvalidInput(f"{name}[{at}] must never fall")
        with np.errstate(over="ignore"):
            if not (curve.magnitude < arrays.LARGEST).all():
                raise InvalidInput(f"{name}[{at}] is so large or steep that it overflows")
        curves[at], fields[at] = curve, {places: curve.knots[0], "values": curve.values[:, 0]}
    return curves, fields


def _curve(fields: Mapping[str, Any] | None) -> tuple[Table, str] | None:
    """Return it with the name of its knots, which for a category is `levels`."""
    if fields is None:
        return None
    places = "levels" if "levels" in fields else "knots"
    return Table.curve(fields[places], fields["values"]), places
