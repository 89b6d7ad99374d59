"""A model's mixed-integer program in the free MPS format."""

from collections.abc import Iterator

import numpy as np

from troprat_catalog.formats import Relation
from troprat_solver.export.milp.problem import posed
from troprat_solver.export.subject import Export, Exportable
from troprat_solver.milp.program import Program

_KINDS = {"=": "E", "<=": "L", ">=": "G"}


def to_mps(subject: Exportable, relation: Relation = "equal") -> Export:
    """Export a model as free MPS, with the variables and the objective of `to_lp`."""
    program, costs, comments = posed(subject, relation)
    rows = list(zip(program.labels, program.senses, program.values.tolist(), strict=True))
    lines = [
        *(f"* {line}" for line in comments),
        f"NAME {subject.name} FREE",  # CBC would otherwise guess at fixed columns.
        "ROWS",
        " N objective",
        *(f" {_KINDS[sense]} {label}" for label, sense, _ in rows),
        "COLUMNS",
        *_columns(program, costs),
        "RHS",
        *(f" rhs {label} {value}" for label, _, value in rows if value),
        "BOUNDS",
        *_bounds(program),
    ]
    return Export("\n".join([*lines, "ENDATA\n"]).encode())


def _columns(program: Program, costs: dict[int, int]) -> Iterator[str]:
    matrix = program.matrix.tocsc()
    for column in dict.fromkeys([*costs, *range(len(program.names))]):
        name, own = program.names[column], slice(*matrix.indptr[column : column + 2])
        if cost := costs.get(column):
            yield f" {name} objective {cost}"
        for row, value in zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True):
            yield f" {name} {program.labels[row]} {value}"


def _bounds(program: Program) -> Iterator[str]:
    """The format's default is 0 or more."""
    columns = program.names, program.low.tolist(), program.high.tolist(), program.binary
    for name, low, high, binary in zip(*columns, strict=True):
        if binary or np.isinf(low):
            yield f" {'BV' if binary else 'FR'} bound {name}"
        elif np.isfinite(high):
            yield from (f" LO bound {name} {low}", f" UP bound {name} {high}")
