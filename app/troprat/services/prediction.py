"""Evaluating a stored model."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import nested
from troprat.ingest.bounds import too_many
from troprat.ingest.nested import Floats
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat_solver import Domain, FactoredModel, Model, Table

Extrapolation = Literal["allow", "clamp", "reject"]
AN_INPUT, AN_OUTPUT = 32, 80  # Bytes.


class Prediction(NamedTuple):
    y: Floats
    outside: NDArray[np.bool_]  # Of the model's domain.
    gradient: Floats | None

    @property
    def extrapolated(self) -> NDArray[np.intp]:
        return self.outside.nonzero()[0]


def from_json(context: Context, served: Served, x: nested.Items) -> Floats:
    """Rows, objects keyed by feature, or a flat list for one feature."""
    _check_work(context, served, len(x))
    claim(AN_INPUT * len(x) * len(served.features))
    if type(nested.first(x)) is dict:
        return nested.records(x, "x", served.features)
    return shaped(served, nested.array(x, "x", dated=True))


def shaped(served: Served, x: Floats) -> Floats:
    """As rows × features."""
    width = len(served.features)
    if x.ndim == 1 and (width == 1 or not len(x)):
        return x.reshape(-1, width)
    if x.shape[1:] != (width,):
        got = "is a flat list" if x.ndim == 1 else f"has rows of length {x.shape[1]}"
        raise Invalid(
            f"x {got}, but this model needs a list of rows of length {width}:"
            f" {listed(served.features)}"
        )
    return x


def predict(
    context: Context, served: Served, x: Floats, gradient: bool, extrapolation: Extrapolation
) -> Prediction:
    model, features, domain = served.model, served.features, served.domain
    _check_work(context, served, len(x))
    numbers = len(x) * model.targets * (1 + gradient * len(features))
    if model.targets > 1 and numbers > context.bounds.cells:
        raise too_many(f"The reply would have {numbers:,} numbers", "cells", context.bounds.cells)
    claim(AN_INPUT * x.size + AN_OUTPUT * numbers)
    outside, inside = domain.excludes(x), x
    if extrapolation != "allow" and outside.any():
        inside = np.where(np.isfinite(x), np.clip(x, *domain), x)  # The model refuses the others.
    y = model.predict(inside)
    if extrapolation == "reject" and outside.any():
        row, feature = np.argwhere(inside != x)[0]
        raise Invalid(
            f"x[{row}] has {quoted(features[feature])} = {x[row, feature]}, outside the"
            f" training range {domain.min[feature]} to {domain.max[feature]}."
            ' Set `extrapolation` to "allow" or "clamp" to get an answer.'
        )
    if not gradient:
        return Prediction(y, outside, None)
    unmoved = (inside == x)[:, None] if model.targets > 1 else inside == x
    # The clamped function is flat in a direction where x was moved.
    return Prediction(
        y, outside, np.ascontiguousarray(np.where(unmoved, model.gradient(inside), 0.0))
    )


def warm_up() -> None:
    """Load the kernels now, so that the first prediction does not wait for them."""
    Model([1], [0], [0]).predict([0.0])
    Domain(np.zeros(1), np.ones(1)).excludes([0.0])
    FactoredModel([Table.curve([0, 1], [0, 1]), Model([1], [0], [0]).rational]).predict([0.0])


def _check_work(context: Context, served: Served, rows: int) -> None:
    context.bounds.check("x", rows, 1)
    each = served.model.terms * len(served.features)
    if (needed := rows * each) > (limit := context.settings.max_predict_work):
        raise Invalid(
            f"This prediction is too big: rows × terms × features is {needed:,}, and the limit is"
            f" {limit:,}. Send at most {limit // each:,} rows at a time, or raise"
            " TROPRAT_MAX_PREDICT_WORK."
        )
