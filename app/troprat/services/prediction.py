"""Evaluating a stored model."""

import threading
import time
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import levels, nested
from troprat.ingest.bounds import too_many
from troprat.ingest.nested import Floats
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat_solver import Domain, Model, Support, Table

Extrapolation = Literal["allow", "clamp", "reject"]
AN_INPUT, AN_OUTPUT = 32, 80  # Bytes.
# Seconds. If kernels are slower to load they are being compiled, and a first job needs the cores.
LOADING, FIRST_JOB = 1, 15
NUDGE = 1e-7  # Of a range: the step that shows how a clamped point follows its input.
_NO_ROWS = np.zeros(0, np.intp)


class Prediction(NamedTuple):
    y: Floats
    outside: NDArray[np.bool_]  # Of the model's domain.
    gradient: Floats | None
    inputs: Floats  # After any clamping.

    @property
    def extrapolated(self) -> NDArray[np.intp]:
        return self.outside.nonzero()[0]


def from_json(context: Context, served: Served, x: nested.Items) -> Floats:
    """Convert rows, objects keyed by feature, or a flat list for one feature."""
    _check_work(context, served, len(x))
    claim(AN_INPUT * len(x) * len(served.features))
    first, features = nested.first(x), served.features

    def convert(cells: list[Any], row: int) -> None:
        if type(first) is dict or len(first if type(first) is list else [0]) == len(features):
            levels.in_cells(cells, features, served.levels, row)

    if type(first) is dict:
        return nested.records(x, "x", features, convert if served.levels else None)
    return shaped(
        served, nested.array(x, "x", dated=True, convert=convert if served.levels else None)
    )


def shaped(served: Served, x: Floats) -> Floats:
    """Return x as rows × features."""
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
    if served.levels:
        levels.check(x, features, served.levels, "x[{}]".format)
    outside = domain.excludes(x)
    if outside.any():
        outside = domain.excludes(x := _with_exact_ends(domain, x))
    inside = x
    if extrapolation != "allow" and outside.any():
        inside = domain.clamped(x) if np.isfinite(x).all() else x  # The model refuses the others.
    y = model.predict(inside)
    if extrapolation == "reject" and outside.any():
        raise Invalid(
            f"{_where_outside(served, x, int(outside.argmax()))}."
            ' Set `extrapolation` to "allow" or "clamp" to get an answer.'
        )
    if not gradient:
        return Prediction(y, outside, None, inside)
    slopes = model.gradient(inside)
    if inside is not x:
        slopes = _through_the_clamp(domain, x, slopes.reshape(len(x), -1, len(features))).reshape(
            slopes.shape
        )
    return Prediction(y, outside, np.ascontiguousarray(slopes), inside)


def _with_exact_ends(domain: Domain, x: Floats) -> Floats:
    """Move back an end of the domain that float32 has rounded to just outside it."""
    with np.errstate(over="ignore"):
        low, high = (end.astype(np.float32) for end in domain)
    is_rounded = ((x == low) | (x == high)) & np.isfinite(x)
    return np.where(is_rounded, x.clip(*domain), x)


def _where_outside(served: Served, x: Floats, row: int) -> str:
    low, high = served.domain
    if not (beyond := (x[row] < low) | (x[row] > high)).any():
        return f"x[{row}] is within the features' ranges, but not `inside` the model's domain"
    at = beyond.argmax()
    return (
        f"x[{row}] has {quoted(served.features[at])} = {x[row, at]}, outside the training range"
        f" {low[at]} to {high[at]}"
    )


def _through_the_clamp(domain: Domain, x: Floats, slopes: Floats) -> Floats:
    """Return the gradient of the clamped function.

    That is flat beyond a range's end, and slides along an inequality.
    """
    in_box = x.clip(*domain)
    if len(rows := np.flatnonzero(domain.excludes(in_box))):
        start, own = in_box[rows], slopes[rows]
        clamped, steps = (
            domain.clamped(start),
            np.where(start < domain.middle, 1, -1) * NUDGE * domain.radius,
        )
        for at in np.flatnonzero(domain.radius):
            moves = domain.clamped(start + steps * np.eye(x.shape[1])[at]) - clamped
            slopes[rows, :, at] = np.einsum("nti,ni->nt", own, moves / steps[:, [at]])
    return np.where((in_box == x)[:, None], slopes, 0.0)


def unsupported(served: Served, found: Prediction) -> NDArray[np.intp]:
    """List the rows that are inside the domain, but far from every fitted one."""
    if not served.support:
        return _NO_ROWS
    return (served.support.unsupported(found.inputs) > found.outside).nonzero()[0]


def interval(served: Served, found: Prediction, level: float | None) -> dict[str, Floats]:
    if level is None:
        return {}
    if not served.support:
        raise Invalid("interval: this model keeps no errors on held-out rows. See its `guarantee`.")
    ends = served.support.interval(found.inputs, found.y, level)
    return dict(zip(("lower", "upper"), ends, strict=True))


def warm_up(ended: threading.Event) -> None:
    """Load the kernels, so that the first prediction does not wait for them."""
    started = time.monotonic()
    Model([1], [0], [0]).predict([0.0])
    Domain(np.zeros(1), np.ones(1)).excludes([0.0])
    compiling = time.monotonic() - started > LOADING
    if compiling and ended.wait(FIRST_JOB):
        return
    Support(np.zeros(1), np.ones((1, 1)), np.zeros((1, 1)), np.ones(1)).unsupported([0.0])
    Model.sum([Table.curve([0, 1], [0, 1]), Model([1], [0], [0]).nodes[0].function]).predict([0.0])


def _check_work(context: Context, served: Served, rows: int) -> None:
    context.bounds.check("x", rows, 1)
    each = served.model.terms * len(served.features)
    if (needed := rows * each) > (limit := context.settings.max_predict_work):
        raise Invalid(
            f"This prediction is too big: rows × terms × features is {needed:,}, and the limit is"
            f" {limit:,}. Send at most {limit // each:,} rows at a time, or raise"
            " TROPRAT_MAX_PREDICT_WORK."
        )
