"""A stored model as a file for some other tool."""

import re
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np
from msgspec import convert

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.errors import Invalid, listed
from troprat.ingest import csv_writer, levels
from troprat.services import model_file, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat_catalog.formats import FORMATS, WITH_FLOAT32, WITH_RELATION, Format, Relation

# Bytes: of a dense network, of a model, and to measure a deviation in float32.
A_WEIGHT, A_NUMBER, PROBING = 32, 100, 150e6


@dataclass(frozen=True)
class Options:
    name: str | None = None
    dtype: solver.Dtype = "float64"
    max_deviation: float | None = None
    origin: list[float] | None = None
    relation: Relation = "equal"


class Download(NamedTuple):
    model_id: str
    file_name: str
    data: bytes
    deviation: float | None


def breakpoint_table(subject: solver.Exportable) -> solver.Export:
    x, y = solver.breakpoints(subject)
    (feature,) = subject.names
    names = [feature, *(subject.outputs or ["f" if feature == "y" else "y"])]
    return solver.Export(b"".join(csv_writer.write(names, [x, *y.reshape(len(x), -1).T])))


def export(context: Context, id: str, name: str, options: Options) -> Download:
    _check(format := FORMATS[name], options)
    file_name = file_stem(options.name or id) + format.suffix
    if format.writer is None:
        row = models.get(context, id)
        return Download(row.id, file_name, model_file.write(row), None)

    with context.db.read() as session:
        row, model = models.load(session, id)
        subject = _subject(row, model, options)
    weights = _weights(model) if format.dense else 0
    _check_size(model, weights, context.settings.max_export_weights)
    probing = PROBING * (options.dtype == "float32")
    numbers = model.terms * (model.features + 8 * model.targets)
    claim(A_WEIGHT * weights + A_NUMBER * numbers + probing)
    precision = (options.dtype, options.max_deviation) if format.float32 else ()
    relation = (options.relation,) if format.relation else ()
    return Download(row.id, file_name, *resolve_name(format.writer)(subject, *precision, *relation))


def file_stem(name: str) -> str:
    """Also fit to be a module's name."""
    return re.sub(r"[^A-Za-z0-9]", "_", name)


def available(context: Context, row: StoredModel, model: solver.PiecewiseLinear) -> list[str]:
    """The formats that suit this model."""
    limit = context.settings.max_export_weights
    try:  # A network has a layer about as wide as its terms, and a large one is slow to count.
        too_big = model.terms**2 > 4 * limit or _weights(model) > limit
    except solver.InvalidInput:
        too_big = True

    def suits(format: Format) -> bool:
        return not (
            (format.dense and too_big)
            or (format.needs_domain and not row.domain)
            or (format.in_counts and not row.size["bytes"])
            or (format.one_input and model.features > 1)
        )

    return [name for name, format in FORMATS.items() if suits(format)]


def _weights(model: solver.PiecewiseLinear) -> int:
    widths = solver.relu_widths(model)
    return int(np.dot(widths[:-1], widths[1:]))


def _check_size(model: solver.PiecewiseLinear, weights: int, limit: int) -> None:
    if weights > limit:
        widths = solver.relu_widths(model)
        raise Invalid(
            f"This export is too big: {model.terms:,} terms make a network of widths {widths},"
            f" with {weights:,} weights. The limit is {limit:,}. Ask for `format=sparse`, which"
            " leaves out the zeros, or fit fewer terms."
        )


def _check(format: Format, options: Options) -> None:
    if options.dtype == "float32" and not format.float32:
        raise Invalid(
            f"dtype: this format has no choice of it. These have float32: {listed(WITH_FLOAT32)}"
        )
    if options.max_deviation is not None and options.dtype != "float32":
        raise Invalid("max_deviation: applies only with `dtype=float32`")
    if options.relation != "equal" and not format.relation:
        raise Invalid(f"relation: applies only to {listed(WITH_RELATION)}")
    if options.origin is not None and format.writer is None:
        raise Invalid("origin: the `json` format holds the model as it is stored")


def _accuracy(row: StoredModel) -> solver.Accuracy:
    errors = row.metrics["max_error"], row.metrics["validation_max_error"]
    guarantee = solver.Guarantee(**row.guarantee) if row.guarantee else None
    shape, integer = ((row.report or {}).get(name) for name in ("shape", "integer"))
    shape = convert(shape, solver.ShapeReport | None)
    return solver.Accuracy(
        *errors, guarantee, row.formula, shape, integer and solver.IntegerReport(**integer)
    )


def _subject(
    row: StoredModel, model: solver.PiecewiseLinear, options: Options
) -> solver.Exportable:
    each = [_accuracy(models.of_target(row, at)) for at in range(len(row.by_target or ()))]
    subject = solver.Exportable(
        model,
        domain=models.box(row),
        features=row.features,
        targets=row.targets,
        by_target=each,
        **_accuracy(row)._asdict(),
        relative=row.relative,
        warnings=row.warnings,
        side=row.side,
        resolution=row.resolution,
        categories=levels.by_name(row.categories),
        name=options.name or solver.Exportable.name,
    )
    if options.origin is None:
        return subject
    if len(options.origin) != subject.width:
        raise Invalid(f"origin: must have one number for each of {listed(row.features)}")
    return subject.measured_from(options.origin)
