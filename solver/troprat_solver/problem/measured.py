"""`weights` and `categories`, checked against the rows."""

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import Options
from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.samples import Labels, Sample

MOST_LEVELS = 200
WIDEST = 1e12  # The greatest weight over the least.


def without_weights(
    x: ArrayLike, options: Options, labels: Labels
) -> tuple[ArrayLike, Options, Labels]:
    """If `weights` is the position of a column of x, that is taken out."""
    if not isinstance(at := options.weights, Integral):
        return x, options, labels
    table, held, at = arrays.rows(x, "x"), options.validation, int(at)
    if table.shape[1] < 2 or not -table.shape[1] <= at < table.shape[1]:
        raise InvalidInput("`weights` must be one for each row, or the position of a column of x")
    if isinstance(held, tuple) and len(held) == 2:
        held = np.delete(arrays.rows(held[0], "validation x", table.shape[1]), at, 1), held[1]
    names = labels.features and np.delete(labels.features, at).tolist()
    options = replace(options, weights=table[:, at], validation=held)
    return np.delete(table, at, 1), options, replace(labels, features=names)


def weighted(sample: Sample, options: Options) -> Sample:
    """Without the rows of weight 0."""
    if options.weights is None:
        return sample
    weights: Floats = arrays.finite(options.weights, "`weights`")
    if weights.shape != sample.y.shape:
        raise InvalidInput(f"`weights` must have one number for each of the {len(sample.y)} rows")
    if weights.min() < 0 or not weights.any():
        row = sample.rows[weights.argmin()]
        raise InvalidInput(
            f"`weights` must be 0 or more, and not all 0, but row {row} (counting from 0) has"
            f" {weights.min():g}"
        )
    sample, weights = sample.subset(weights > 0), weights[weights > 0]
    if weights.max() / WIDEST > weights.min() or (
        options.max_error and not 1 / WIDEST < weights.max() < WIDEST
    ):
        raise InvalidInput(f"`weights` must be near 1, to within a factor of {WIDEST:g}, or be 0")
    if options.max_error is None:
        weights = weights / weights.max() / np.mean(weights / weights.max())
    plain = options.max_error is not None or LOSSES[options.loss].minimax
    return sample._replace(scale=weights if plain else np.sqrt(weights))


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
