"""The `resolution` that the page chooses for integer code: a power of ten for each column."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from troprat.db.tables import Dataset
from troprat.ingest.table import Column
from troprat.services import datasets
from troprat.services.context import Context
from troprat.web import facts
from troprat_solver import Unit

SHARE = 0.2  # Of the tolerance: the most that one count may change a target.
COARSEST, FINEST = 3_000, 300_000  # Counts in an input's range, before its step is rounded down.
RAW_COUNTS = 200  # Whole numbers that span so many are taken for a raw reading.
ROWS = 20_000


def automatic(context: Context, dataset: Dataset, options: Mapping[str, Any]) -> dict[str, float]:
    features, targets = options["features"], options.get("targets") or [options["target"]]
    read = datasets.columns(context, dataset, map(dataset.all_names.index, [*features, *targets]))
    table = np.column_stack([values[:: 1 + len(values) // ROWS].copy() for values in read])
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        return dict.fromkeys([*features, *targets], 1)
    x, y = np.hsplit(table, [len(features)])
    each = facts.tolerances(options)
    allowed, relative = np.empty_like(y), bool(options.get("relative"))
    for at, name in enumerate(targets):
        tolerance = each.get(name, each.get("", np.nan))
        if isinstance(tolerance, str):
            allowed[:, at] = SHARE * Unit(relative, tolerance, features, name)(x, y[:, at])
        else:
            allowed[:, at] = SHARE * tolerance * Unit(relative)(x, y[:, at])
    with np.errstate(all="ignore"):
        most = [
            *(_of_input(x, at, y, allowed) for at in range(len(features))),
            *allowed.min(axis=0),
        ]
    return dict(zip([*features, *targets], map(_rounded, most, table.T), strict=True))


def _of_input(x: Column, at: int, y: Column, allowed: Column) -> float:
    """Choose an input's step.

    It is finer than usual where a target is steep between rows that differ in this input alone.
    """
    others, width = np.delete(x, at, axis=1), float(np.ptp(x[:, at]))
    if width >= RAW_COUNTS and not (x[:, at] % 1).any():
        return 1
    order = np.lexsort([x[:, at], *others.T])
    gaps = np.diff(x[order, at])
    along = (gaps > 0) & ~np.diff(others[order], axis=0).any(axis=1)
    steps = gaps[:, None] * allowed[order[1:]] / np.abs(np.diff(y[order], axis=0))
    needed = float(np.fmin.reduce(steps[along], axis=None, initial=np.inf))
    return min(max(needed, width / FINEST), width / COARSEST)


def _rounded(most: float, values: Column) -> float:
    """Round a step down, but no further than 32 bits allow."""
    least = math.floor(math.log10(np.abs(values).max() or 1)) - 8
    power = math.floor(math.log10(most) + 1e-9) if 0 < most < math.inf else 0
    return float(f"1e{max(power, least)}")
