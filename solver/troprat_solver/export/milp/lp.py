"""A model's mixed-integer program in the CPLEX LP format."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from troprat_catalog.formats import Relation
from troprat_solver.export import text
from troprat_solver.export.milp.problem import posed
from troprat_solver.export.subject import Export, Exportable
from troprat_solver.milp.program import Program


def to_lp(subject: Exportable, relation: Relation = "equal") -> Export:
    """Export a model in the CPLEX LP format. Its variables are x0, x1, … and y, or y0, y1, …"""
    program, costs, comments = posed(subject, relation)
    objective = (_term(cost, program.names[column]) for column, cost in costs.items())
    lines = [
        *(f"\\ {line}" for line in comments),
        "Minimize",
        text.wrapped(["objective:", *objective], " "),
        "Subject To",
        *_rows(program),
        "Bounds",
        *_bounds(program),
    ]
    if program.binary.any():
        lines += ["Binary", text.wrapped(compress(program.names, program.binary), " ")]
    return Export("\n".join([*lines, "End\n"]).encode())


def _term(factor: float, name: str) -> str:
    return ("- " if factor < 0 else "+ ") + (name if abs(factor) == 1 else f"{abs(factor)} {name}")


def _rows(program: Program) -> Iterator[str]:
    matrix, names = program.matrix, np.array(program.names, object)
    for row, label in enumerate(program.labels):
        own = slice(*matrix.indptr[row : row + 2])
        terms = map(_term, matrix.data[own].tolist(), names[matrix.indices[own]])
        yield text.wrapped(
            [f"{label}:", *terms, f"{program.senses[row]} {program.values[row]}"], " "
        )


def _bounds(program: Program) -> Iterator[str]:
    """The format's default is 0 or more."""
    for column in np.flatnonzero(~program.binary & ((program.low != 0) | (program.high < np.inf))):
        name, low, high = program.names[column], program.low[column], program.high[column]
        yield f" {name} free" if np.isinf(low) else f" {low} <= {name} <= {high}"
