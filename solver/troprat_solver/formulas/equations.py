"""Gathering what is known in the equation of a root, so that it reads as few values as it can."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from troprat_solver.formulas.graph import Graph
from troprat_solver.kernels import tape

Join = Callable[[Mapping[int, int]], int]
"""It makes one step of several, each with its multiple or its exponent."""


def known_operands(graph: Graph, root: int) -> set[int]:
    """Return the steps without the unknown that a root's equation and its ends take."""
    own = (at for at in graph.needed([graph.steps[root].b]) if graph.unknowns[at])
    return {one for at in own for one in graph.steps[at].operands if not graph.unknowns[one]}


def known_parts(graph: Graph, root: int) -> list[int]:
    """Return the same, but with the equation's sums and products opened."""
    return [at for at in _opened(graph, root) if not graph.unknowns[at]]


def regrouped(graph: Graph, root: int, known: Mapping[int, int], add: Join, multiply: Join) -> int:
    """Rebuild a root on other `known_parts`, with those of each sum or product as one step."""
    new = dict(known)
    for at, parts in sorted(_opened(graph, root).items()):
        if not graph.unknowns[at]:
            continue
        step, given, open_ = graph.steps[at], defaultdict[int, int](int), defaultdict[int, int](int)
        for part, count in parts.items():
            (open_ if graph.unknowns[part] else given)[new[part]] += count
        if step.operation in (tape.ADD, tape.SUBTRACT):
            new[at] = graph.plus(add(given), graph.sum(open_))
        elif step.operation == tape.MULTIPLY:
            new[at] = graph.times(multiply(given), graph.product(open_))
        else:
            new[at] = graph.add(step.renumbered(new))
    return graph.root(new[graph.steps[root].a], new[graph.steps[root].b])


def _opened(graph: Graph, root: int) -> dict[int, Mapping[int, int]]:
    """Return the parts of each step that has the unknown. The known ones among those have none."""
    found: dict[int, Mapping[int, int]] = {}
    waiting = [graph.steps[root].a, graph.steps[root].b]
    while waiting:
        if (at := waiting.pop()) in found:
            continue
        step = graph.steps[at]
        if not graph.unknowns[at]:
            found[at] = {}
        elif step.operation in (tape.ADD, tape.SUBTRACT):
            found[at] = graph.summands(at)
        else:
            is_product = step.operation == tape.MULTIPLY
            found[at] = graph.factors(at) if is_product else dict.fromkeys(step.operands, 1)
        waiting += found[at]
    return found
