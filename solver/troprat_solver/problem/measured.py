"""`weights` and `categories`, checked against the rows."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import Options
from troprat_solver import arrays
from troprat_solver.arrays import Floats, Marks
from troprat_solver.errors import InvalidInput
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.samples import Labels, Sample

MOST_LEVELS = 200
WIDEST = 1e12  # The greatest weight over the least.


def with_weights(
    x: ArrayLike, y: ArrayLike, options: Options, labels: Labels
) -> tuple[ArrayLike, ArrayLike, Options, Labels]:
    """With `weights` as an array, and with neither their column nor the rows of weight 0."""
    if options.weights is None:
        return x, y, options, labels
    table, targets = arrays.matrix(x, "x"), arrays.floats(y, "y")
    if isinstance(options.weights, Integral):
        table, options, labels = _without_column(table, int(options.weights), options, labels)
    weights = arrays.finite(options.weights, "`weights`")
    rows = np.arange(len(table)) if labels.rows is None else np.asarray(labels.rows)
    if not weights.shape == rows.shape == targets.shape[:1]:
        raise InvalidInput(f"`weights` and y must have a number for each of the {len(table)} rows")
    if weights.min(initial=0) < 0:
        row, least = rows[weights.argmin()], weights.min()
        raise InvalidInput(f"`weights` must be 0 or more, but row {row} has {least:g}")
    if not (kept := weights > 0).any():
        raise InvalidInput("`weights` are all 0, which leaves no row to fit")
    if np.ptp(np.log([*weights[kept], *[1] * (options.max_error is not None)])) > np.log(WIDEST):
        raise InvalidInput(
            f"`weights` must be 0, or be within a factor of {WIDEST:g} of each other"
        )
    rest = replace(options, weights=weights[kept]), replace(labels, rows=rows[kept])
    return table[kept], targets[kept], *rest


def _without_column(
    x: Floats, at: int, options: Options, labels: Labels
) -> tuple[Floats, Options, Labels]:
    """The options' positions count it too, so those after it move down."""
    width, held = x.shape[1], options.validation
    if width < 2 or not -width <= at < width:
        raise InvalidInput("`weights` must be one for each row, or the position of a column of x")
    at %= width

    def moved(name: str, key: Any) -> Any:
        if not isinstance(key, Integral):
            return key
        place = int(key) + width * (int(key) < 0 and name not in ("log", "resolution"))
        if place == at:
            raise InvalidInput(f"`{name}` has the column of `weights`, which is no feature")
        return place - (place > at)

    changes: dict[str, Any] = {"weights": x[:, at]}
    for name in ("categories", "parameters", "log", "monotone", "resolution"):
        if isinstance(given := getattr(options, name), Mapping):
            changes[name] = {moved(name, key): value for key, value in given.items()}
        elif isinstance(given, list | tuple | range | np.ndarray):
            changes[name] = [moved(name, key) for key in given]
    if isinstance(held, tuple) and len(held) == 2:
        changes["validation"] = (
            np.delete(arrays.rows(held[0], "validation x", width), at, 1),
            held[1],
        )
    names = labels.features and np.delete(labels.features, at).tolist()
    return np.delete(x, at, 1), replace(options, **changes), replace(labels, features=names)


def weighted(sample: Sample, options: Options, kept: Marks) -> Sample:
    """`kept` marks its rows among those that `weights` is for."""
    if options.weights is None:
        return sample
    weights = options.weights[kept]
    if options.max_error is None:
        weights = weights / weights.max() / np.mean(weights / weights.max())
        weights = weights if LOSSES[options.loss].minimax else np.sqrt(weights)
    return sample._replace(unit=sample.unit / weights)


def check_levels(train: Sample, held: Sample | None, categories: list[int], labels: Labels) -> None:
    for at in categories:
        if len(levels := np.unique(train.x[:, at])) > MOST_LEVELS:
            raise InvalidInput(
                f"`categories`: {labels.feature(at)} has {len(levels):,} levels, and the limit is"
                f" {MOST_LEVELS}. If it is a quantity, leave it out of `categories`."
            )
        if held and not (known := np.isin(held.x[:, at], levels)).all():
            raise InvalidInput(
                f"Row {held.rows[known.argmin()]} of the `validation` rows has a level of"
                f" {labels.feature(at)} that no fitted row has. Hold out other rows, or none."
            )
