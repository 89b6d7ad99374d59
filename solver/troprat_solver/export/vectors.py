"""Test vectors: inputs at which exported C is most likely to go wrong, and its right outputs."""

from collections.abc import Iterator

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.export.code import c, fixed
from troprat_solver.export.subject import Dtype, Export, Exportable
from troprat_solver.export.text import csv_table
from troprat_solver.model.landmarks import landmarks

INT32 = -(2**31), 2**31 - 1


def to_vectors(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """Export test vectors for the C code, as CSV.

    They cover the domain's corners, every knot, and the point of the worst error.

    With a `resolution` they are counts for the integer code, unless `dtype` is float32.
    """
    domain, shift = subject.box("for the ends of its test vectors"), subject.origin
    worst = [one.worst_point for one in subject.accuracies if one.worst_point]
    worst = [x for x in worst if len(x) == subject.width]
    x = np.reshape(worst, (-1, subject.width)) - (0 if shift is None else shift)
    x = np.vstack([landmarks(subject.model, domain), x])
    for at, levels in subject.model.levels.items():
        x[:, at] = levels[np.abs(x[:, [at]] - levels).argmin(axis=1)]

    if subject.resolution is None or dtype == "float32":
        code, deviation = c.code_of(subject, dtype, max_deviation)
        rows = np.unique(x.astype(dtype), axis=0)
        return Export(csv_table(subject, rows, code(rows)).data, deviation)
    functions = [function for function, _ in fixed.functions_of(subject)]
    near = _counts_near(x / subject.resolution[: subject.width])
    low, high = functions[0].low, functions[0].high
    beyond = [low - 1, high + 1, *(np.full(subject.width, end) for end in INT32)]
    codes = np.unique(
        np.vstack([*(one.clip(low, high) for one in near), *beyond]).astype(np.int64), axis=0
    )
    return csv_table(subject, codes, np.column_stack([function(codes) for function in functions]))


def _counts_near(x: Floats) -> Iterator[Floats]:
    """Yield the nearest counts, and those just below and just above them."""
    for step in (-1, 0, 1):
        yield np.rint(x) + step
