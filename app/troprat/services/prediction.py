"""Evaluating a stored model."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import nested
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat_solver import Model

Extrapolation = Literal["allow", "clamp", "reject"]


class Prediction(NamedTuple):
    y: NDArray[np.float64]
    extrapolated: NDArray[np.intp]
    gradient: NDArray[np.float64] | None


def predict(
    context: Context, served: Served, x: list[Any], gradient: bool, extrapolation: Extrapolation
) -> Prediction:
    model, features, domain = served
    _check_work(context, served, len(x))
    rows = _rows(x, features)
    domain = domain or {"min": [-np.inf], "max": [np.inf]}
    inside = np.clip(rows, domain["min"], domain["max"])
    outside = inside != rows

    if extrapolation == "reject" and outside.any():
        row, feature = np.argwhere(outside)[0]
        raise Invalid(
            f"x[{row}] has {quoted(features[feature])} = {rows[row, feature]}, outside the"
            f" training range {domain['min'][feature]} to {domain['max'][feature]}."
            ' Set `extrapolation` to "allow" or "clamp" to get an answer.'
        )
    clamp = extrapolation == "clamp"
    rows = inside if clamp else rows
    slopes = model.gradient(rows) if gradient else None
    if clamp and slopes is not None:
        slopes[outside] = 0.0  # The clamped function is flat in that direction.
    return Prediction(model.predict(rows), np.flatnonzero(outside.any(axis=1)), slopes)


def work(served: Served, rows: int) -> int:
    return rows * served.model.terms * len(served.features)


def warm_up() -> None:
    """Load the kernel now, so that the first prediction does not wait for it."""
    Model([1], [0], [0]).predict([0.0])


def _check_work(context: Context, served: Served, rows: int) -> None:
    context.bounds.check("x", rows, 1)
    if (needed := work(served, rows)) > (limit := context.settings.max_predict_work):
        raise Invalid(
            f"This prediction is too big: rows × terms × features is {needed:,}, and the limit is"
            f" {limit:,}. Send at most {limit // work(served, 1):,} rows at a time, or raise"
            " TROPRAT_MAX_PREDICT_WORK."
        )


def _rows(x: list[Any], features: list[str]) -> NDArray[np.float64]:
    if x and type(x[0]) is dict:
        return nested.records(x, "x", features)
    rows = nested.array(x, "x")
    if rows.ndim == 1 and (len(features) == 1 or not x):
        return rows.reshape(-1, len(features))
    if rows.shape[1:] != (len(features),):
        got = "is a flat list" if rows.ndim == 1 else f"has rows of length {rows.shape[1]}"
        raise Invalid(
            f"x {got}, but this model needs a list of rows of length {len(features)}:"
            f" {listed(features)}"
        )
    return rows
