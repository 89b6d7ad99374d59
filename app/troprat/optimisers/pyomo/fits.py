"""A model for each piece of a Pyomo model: exact, or proved within its share of a tolerance."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from troprat.optimisers.pyomo.expressions import Sum
from troprat.optimisers.pyomo.pieces import Piece, Shape
from troprat_solver import (
    Domain,
    Exportable,
    Formula,
    InvalidInput,
    Model,
    Node,
    Rational,
    approximate,
)

REUSE = 2.5  # A fit also serves tolerances of up to so many times its own.
MOST_CURVED_INPUTS = 3  # With more, a maximum of planes is larger than a structure.


class Request(NamedTuple):
    shape: Shape
    side: int  # 1 if its value may be too high, −1 if too low, and 0 if it must be exact.
    tolerance: float

    def joined(self, other: "Request") -> "Request":
        """Return the request that satisfies both this one and another of the same shape."""
        side = self.side if self.side == other.side else 0
        return Request(self.shape, side, min(self.tolerance, other.tolerance))


class Fit(NamedTuple):
    subject: Exportable
    formula: Formula
    error: float  # It is proved.


def requests(pieces: Sequence[Piece], side: int, tolerance: float, relative: bool) -> list[Request]:
    """Share a tolerance among the pieces of one sum.

    A piece's binaries go as its inputs times the logarithm of its error. They are then fewest in
    all if each has a share in proportion to its inputs. Pieces of one shape pool theirs.
    """
    inputs, weights = defaultdict[Shape, int](int), defaultdict[Shape, float](float)
    for piece in pieces:
        inputs[piece.shape] += 0 if piece.shape.is_exact else len(piece.inputs)
        weights[piece.shape] += abs(piece.weight)
    total = sum(inputs.values()) or 1
    return [
        Request(
            shape,
            side * int(np.sign(weight)),
            tolerance * (1 if relative else inputs[shape] / total / weights[shape]),
        )
        for weight, _, shape, _ in pieces
    ]


class Fitter:
    """A source of fits, which reuses them.

    Ask it for the finest tolerances first, since their fits may serve the others.
    """

    def __init__(self, relative: bool, time_limit: float, options: dict[str, Any]) -> None:
        self._relative, self._options = relative, options
        self._deadline = time.monotonic() + time_limit
        self._formulas: dict[Shape, tuple[Formula, int]] = {}
        self._last: dict[tuple[Shape, int], tuple[float, Fit]] = {}
        self.count = 0  # Of the fits that were made.

    def fit(self, request: Request) -> Fit:
        shape, side, tolerance = request
        if shape not in self._formulas:
            formula = Formula(shape.text, shape.domain)
            self._formulas[shape] = formula, _curvature(formula)
        formula, curvature = self._formulas[shape]
        # A model that curves as its formula does, the way that it is pushed, takes no binaries.
        key = shape, curvature if curvature == side else 0
        made_for, found = self._last.get(key, (-1.0, None))
        if found is None or not (shape.is_exact or made_for <= tolerance <= REUSE * made_for):
            found = (
                _exact(shape, formula) if shape.is_exact else self._new(*key, formula, tolerance)
            )
            self._last[key] = tolerance, found
        return found

    def _new(self, shape: Shape, curvature: int, formula: Formula, tolerance: float) -> Fit:
        options: dict[str, Any] = {"minimise": "binaries", "relative": self._relative}
        if curvature:
            options |= {"minimise": "terms", "curvature": "convex" if curvature > 0 else "concave"}
        left = max(self._deadline - time.monotonic(), 0)
        result = approximate(
            shape.text,
            shape.domain,
            max_error=tolerance,
            time_limit=left,
            **self._options | options,
        )
        self.count, guarantee = self.count + 1, result.guarantee
        if result.stop_reason != "target_reached" or not guarantee or guarantee.kind != "proved":
            raise InvalidInput(f"{shape.text[:200]} was not proved. {' '.join(result.warnings)}")
        result.model.made_with = None
        return Fit(Exportable(result.model, result.domain), formula, guarantee.max_error)


def _curvature(formula: Formula) -> int:
    """Return 1 if it looks convex, and −1 if concave. This only chooses the kind of model."""
    if len(formula.names) > MOST_CURVED_INPUTS:
        return 0
    random, (low, high) = np.random.default_rng(0), formula.domain
    a, b = random.uniform(low, high, (2, 4000, len(low)))
    b = a + (b - a) * random.choice([1, 0.1], (len(a), 1))
    sags = (ends := formula(a)) / 2 + formula(b) / 2 - formula(a / 2 + b / 2)
    rounding = 1e-12 * np.abs(ends).max()
    return int(sags.min() > -rounding) - int(sags.max() < rounding)


def _exact(shape: Shape, formula: Formula) -> Fit:
    """Give each `abs`, `min` and `max` a node that is a maximum of planes."""
    features, nodes = len(shape.ranges), list[Node]()
    width = features + sum(len(one.calls) for one in shape.tree.within())

    def plane(tree: Sum) -> Any:
        """Return its weight for each entry of v, and then its constant."""
        found = np.append(np.zeros(width), tree.constant)
        for at, weight in tree.linear:
            found[at] = weight
        for (name, parts), weight in tree.calls:
            sign, planes = -1 if name == "min" else 1, np.array(list(map(plane, parts)))
            planes = np.vstack([planes, -planes]) if name == "abs" else sign * planes
            reads = np.flatnonzero(planes[:, :-1].any(axis=0))
            terms = planes[:, [*reads, -1]]
            found[features + len(nodes)] = sign * weight
            nodes.append(Node.of(Rational.of(terms, 0 * terms[:1]), reads))
        return found

    *weights, offset = plane(shape.tree)
    model = Model.network(features, nodes, [weights], offset)
    return Fit(Exportable(model, Domain(*np.transpose(shape.ranges).copy())), formula, 0.0)
