"""Formulas as a network of curves and surfaces. A model with that network has a table for each.

v = x
for each part:  append g(one sum of v, or a few) to v
each target = a sum of v
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.formulas.graph import Graph
from troprat_solver.formulas.rewriting import MOST_ARGUMENTS, NoStructureError, Number, Rewriter
from troprat_solver.kernels import tape
from troprat_solver.model import Domain, Model, Node, Table

FEWEST_FOR_LOGS = (math.inf, 4, 3, 2)  # Each is a way to write the products.
MOST_CURVES = 1000
MOST_RISE = 10  # Times a curve's range: how far a longer end may take it.


class Combination(NamedTuple):
    """weights · v[reads] + offset. The formula's own numbers are real, and within their radii."""

    reads: Numbers
    weights: Floats
    radii: Floats
    offset: Number
    low: float  # Bounds on its true value over the domain.
    high: float


class Part(NamedTuple):
    """With one argument it is a curve, and with more a surface."""

    arguments: Sequence[Combination]
    function: tape.Source  # Of those.


class Structure(NamedTuple):
    domain: Domain
    parts: Sequence[Part]
    targets: Sequence[Combination]

    def covering(self, tables: Sequence[Table]) -> list[Table]:
        """Lengthen the curves' end segments, over all that interval arithmetic lets them be given.

        A flat end would be one more segment in a program, and a kink that bends the wrong way.
        """
        ends, found = list(np.transpose(self.domain)), []
        for (arguments, _), table in zip(self.parts, tables, strict=True):
            if len(arguments) == 1:
                (argument,) = arguments
                terms = np.array([ends[at] for at in argument.reads]) * argument.weights[:, None]
                table = _lengthened(table, np.sort(terms).sum(axis=0) + argument.offset.value)
            ends.append(np.array([table.values.min(), table.values.max()]))
            found.append(table)
        return found

    def model(self, tables: Sequence[Table]) -> Model:
        """Return the model that has these tables, of the parts' arguments, in their place."""
        nodes, features = [], len(self.domain.min)
        for (arguments, _), table in zip(self.parts, tables, strict=True):
            reads = np.unique(np.concatenate([one.reads for one in arguments]))
            axes = np.zeros((len(arguments), len(reads)))
            for axis, one in zip(axes, arguments, strict=True):
                axis[np.searchsorted(reads, one.reads)] = one.weights
            knots = [k - one.offset.value for k, one in zip(table.knots, arguments, strict=True)]
            fields = {"axes": axes, "knots": knots, "values": table.values}
            nodes.append(Node.of(Table.from_fields(fields), reads))
        weights = np.zeros((len(self.targets), features + len(nodes)))
        for row, target in zip(weights, self.targets, strict=True):
            row[target.reads] = target.weights
        return Model.network(features, nodes, weights, [one.offset.value for one in self.targets])


def _lengthened(curve: Table, ends: Floats) -> Table:
    knots, values = curve.knots[0].copy(), curve.values[:, 0].copy()
    for end, near, far, outwards in ((ends[0], 0, 1, -1), (ends[1], -1, -2, 1)):
        rise = (end - knots[near]) * (values[near] - values[far]) / (knots[near] - knots[far])
        if outwards * (end - knots[near]) > 0 and abs(rise) <= MOST_RISE * np.ptp(curve.values):
            knots[near], values[near] = end, values[near] + rise
    return Table.curve(knots, values)


def structures(
    sources: Sequence[tape.Source], domain: Domain, check: Callable[[], None]
) -> Iterator[Structure]:
    """Yield each different way in which these formulas can be one network."""
    graph, seen = Graph(), []
    lasts, rewriter = [graph.include(one) for one in sources], Rewriter(graph, domain, check)
    for fewest in FEWEST_FOR_LOGS:
        with suppress(NoStructureError):
            if (new := rewriter.rewritten(lasts, fewest)) not in seen:
                seen.append(new)
                yield _structure(rewriter, new, domain)


def _structure(rewriter: Rewriter, lasts: Sequence[int], domain: Domain) -> Structure:
    graph, features = rewriter.graph, len(domain.min)
    expanded: dict[int, tuple[dict[int, Number], Number]] = {}
    waiting, curves = list(lasts), set[int]()
    while waiting:
        if (at := waiting.pop()) not in expanded:
            expanded[at] = rewriter.expanded(at)
            own = {part for part in expanded[at][0] if graph.steps[part].operation != tape.INPUT}
            curves |= own
            waiting += (argument for part in own for argument in rewriter.arguments(part))
    if len(curves) > MOST_CURVES:
        raise NoStructureError
    places = {graph.input(at): at for at in range(features)}
    places |= {at: features + number for number, at in enumerate(sorted(curves))}

    def combination(at: int) -> Combination:
        multiples, offset = expanded[at]
        parts = sorted(multiples, key=places.__getitem__)
        weights, radii = np.reshape([multiples[part] for part in parts], (-1, 2)).T
        if not np.isfinite([*weights, *radii, *offset]).all():
            raise NoStructureError
        reads = np.array([places[part] for part in parts], np.intp)
        return Combination(reads, weights, radii, offset, *rewriter.range(at))

    made = []
    for at in sorted(curves):
        arguments = rewriter.arguments(at)
        if len(arguments) > min(MOST_ARGUMENTS, max(features - 1, 1)):  # The search does as well.
            raise NoStructureError
        made.append(Part(list(map(combination, arguments)), graph.source(at, arguments)))
    return Structure(domain, made, list(map(combination, lasts)))
