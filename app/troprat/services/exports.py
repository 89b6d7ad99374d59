"""A stored model as a file for some other tool."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.errors import Invalid, listed
from troprat.formats import FORMATS
from troprat.ingest import csv_writer
from troprat.services import model_file, models
from troprat.services.context import Context


@dataclass(frozen=True)
class Options:
    name: str | None = None
    dtype: solver.Dtype = "float64"
    max_deviation: float | None = None
    origin: list[float] | None = None


class Download(NamedTuple):
    model_id: str
    file_name: str
    data: bytes
    deviation: float | None


def _breakpoints(subject: solver.Exportable) -> solver.Export:
    columns = solver.breakpoints(subject)
    (feature,) = subject.names
    target = subject.target or ("f" if feature == "y" else "y")
    return solver.Export(b"".join(csv_writer.write([feature, target], columns)))


_WRITERS: dict[str, Callable[..., solver.Export]] = {
    "python": solver.to_python,
    "c": solver.to_c,
    "lp": solver.to_lp,
    "bounds": solver.to_bounds,
    "breakpoints": _breakpoints,
    "relu": solver.to_dense,
    "sparse": solver.to_sparse,
    "onnx": solver.to_onnx,
    "safetensors": solver.to_safetensors,
}


def export(context: Context, id: str, format: str, options: Options) -> Download:
    _check(format, options)
    file_name = file_stem(options.name or id) + FORMATS[format].suffix
    if format == "json":
        row = models.get(context, id)
        return Download(row.id, file_name, model_file.write(row), None)

    with context.db.read() as session:
        row, model = models.load(session, id)
        subject = _subject(row, model, options)
    if FORMATS[format].dense:
        _check_size(model, context.settings.max_export_weights)
    precision = (options.dtype, options.max_deviation) if FORMATS[format].float32 else ()
    return Download(row.id, file_name, *_WRITERS[format](subject, *precision))


def file_stem(name: str) -> str:
    """Also fit to be a module's name."""
    return re.sub(r"[^A-Za-z0-9]", "_", name)


def available(context: Context, row: StoredModel, model: solver.Model) -> list[str]:
    """The formats that suit this model."""
    too_big = _weights(model) > context.settings.max_export_weights
    unsuited = {name for name, format in FORMATS.items() if format.dense and too_big}
    unsuited |= set() if row.domain else {"lp", "bounds", "breakpoints"}
    unsuited |= set() if len(row.features) == 1 else {"breakpoints"}
    return [name for name in FORMATS if name not in unsuited]


def _weights(model: solver.Model) -> int:
    widths = solver.relu_widths(model)
    return int(np.dot(widths[:-1], widths[1:]))


def _check_size(model: solver.Model, limit: int) -> None:
    if (weights := _weights(model)) > limit:
        widths = solver.relu_widths(model)
        raise Invalid(
            f"This export is too big: {model.terms:,} terms make a network of widths {widths},"
            f" with {weights:,} weights. The limit is {limit:,}. Ask for `format=sparse`, which"
            " leaves out the zeros, or fit fewer terms."
        )


def _check(format: str, options: Options) -> None:
    if options.dtype == "float32" and not FORMATS[format].float32:
        able = listed(name for name in FORMATS if FORMATS[name].float32)
        raise Invalid(f"dtype: this format is always float64. These have float32: {able}")
    if options.max_deviation is not None and options.dtype != "float32":
        raise Invalid("max_deviation: applies only with `dtype=float32`")
    if options.origin is not None and format == "json":
        raise Invalid("origin: the `json` format holds the model as it is stored")


def _subject(row: StoredModel, model: solver.Model, options: Options) -> solver.Exportable:
    subject = solver.Exportable(
        model,
        domain=models.domain(row) if row.domain else None,
        features=row.features,
        target=row.target,
        max_error=row.metrics["max_error"],
        held_out_error=row.metrics["validation_max_error"],
        relative=row.relative,
        warnings=row.warnings,
        name=options.name or solver.Exportable.name,
    )
    if options.origin is None:
        return subject
    if len(options.origin) != subject.width:
        raise Invalid(f"origin: must have one number for each of {listed(row.features)}")
    return subject.measured_from(options.origin)
