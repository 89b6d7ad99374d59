"""The functions that a formula may call, each in terms of the steps of a tape."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from troprat_solver.formulas.graph import Graph
from troprat_solver.formulas.limits import over_its_argument
from troprat_solver.kernels import tape


class Function(NamedTuple):
    build: Callable[..., int]  # It takes the graph, and then the arguments' steps.
    fewest: int = 1
    most: float = 1


def _direct(operation: int, graph: Graph, a: int) -> int:
    return graph.apply(operation, a)


def _reciprocal(operation: int, graph: Graph, a: int) -> int:
    return graph.power(graph.apply(operation, a), -1)


def _log(graph: Graph, a: int, base: int | None = None) -> int:
    natural = graph.apply(tape.LOG, a)
    return natural if base is None else graph.over(natural, graph.apply(tape.LOG, base))


def _log_to(base: int, graph: Graph, a: int) -> int:
    factor = graph.constant(1 / math.log(base), f"1 / log({base})")
    return graph.times(graph.apply(tape.LOG, a), factor)


def _cot(graph: Graph, a: int) -> int:
    return graph.over(graph.apply(tape.COS, a), graph.apply(tape.SIN, a))


def _greatest(graph: Graph, *each: int) -> int:
    return reduce(graph.greater, each)


def _least(graph: Graph, *each: int) -> int:
    return graph.negative(_greatest(graph, *map(graph.negative, each)))


def _clip(graph: Graph, a: int, low: int, high: int) -> int:
    return _least(graph, graph.greater(a, low), high)


def _sign(graph: Graph, a: int) -> int:
    not_negative = graph.where_negative(graph.negative(a), graph.one, graph.zero)
    return graph.where_negative(a, graph.constant(-1.0), not_negative)


def _cbrt(graph: Graph, a: int) -> int:
    size = graph.power(graph.magnitude(a), 1 / 3)
    return graph.where_negative(a, graph.negative(size), size)


def _hypot(graph: Graph, *each: int) -> int:
    return graph.power(reduce(graph.plus, (graph.power(a, 2) for a in each)), 0.5)


def _atan2(graph: Graph, y: int, x: int) -> int:
    """The angle from the vertical is twice that of a half-angle formula, which has no pole."""
    tangent = graph.over(x, graph.plus(_hypot(graph, x, y), graph.magnitude(y)))
    right_angle = graph.constant(math.pi / 2, "pi / 2")
    size = graph.minus(right_angle, graph.scaled(graph.apply(tape.ATAN, tangent), 2))
    return graph.where_negative(y, graph.negative(size), size)


def _sinc(graph: Graph, a: int) -> int:
    return over_its_argument(graph, tape.SIN, a)


_PLAIN = "exp expm1 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
_RECIPROCALS = {"sec": tape.COS, "csc": tape.SIN, "sech": tape.COSH, "csch": tape.SINH}

FUNCTIONS = {
    name: Function(partial(_direct, getattr(tape, name.upper()))) for name in _PLAIN.split()
}
FUNCTIONS |= {name: Function(partial(_reciprocal, of)) for name, of in _RECIPROCALS.items()}
FUNCTIONS |= {
    "coth": Function(partial(_reciprocal, tape.TANH)),
    "cot": Function(_cot),
    "sinc": Function(_sinc),
    "atan2": Function(_atan2, 2, 2),
    "log": Function(_log, 1, 2),
    "ln": Function(_log),
    "log10": Function(partial(_log_to, 10)),
    "log2": Function(partial(_log_to, 2)),
    "sqrt": Function(lambda graph, a: graph.power(a, 0.5)),
    "cbrt": Function(_cbrt),
    "hypot": Function(_hypot, 2, math.inf),
    "abs": Function(Graph.magnitude),
    "sign": Function(_sign),
    "min": Function(_least, 2, math.inf),
    "max": Function(_greatest, 2, math.inf),
    "clip": Function(_clip, 3, 3),
}

# What C and NumPy call some of them.
SPELLINGS = {"fabs": "abs", "absolute": "abs", "power": "pow"}
SPELLINGS |= {"fmin": "min", "minimum": "min", "fmax": "max", "maximum": "max"}
SPELLINGS |= {f"arc{name[1:]}": name for name in FUNCTIONS if name[0] == "a" and name != "abs"}
