"""A stored model as a file for some other tool."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pkgutil import resolve_name
from typing import NamedTuple

from msgspec import convert

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.errors import Invalid, listed
from troprat.ingest import csv_writer, levels
from troprat.services import model_file, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat_catalog.formats import FORMATS, WITH_FLOAT32, WITH_RELATION, Format, Relation

# Bytes: for each weight of a dense network, each unit of any, each number of a model, each
# breakpoint of a curve, and to measure a deviation in float32.
A_WEIGHT, A_UNIT, A_NUMBER, A_BREAKPOINT, PROBING = 32, 400, 100, 150, 150e6
A_REGION, MOST_REGIONS = {2: 10_000, 3: 100_000}, 5000  # Bytes for each term, by the inputs.
MOST_BREAKPOINTS = 10**6  # That one curve can make of another before the solver refuses.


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
    if format.dense:
        _check_size(model, context.settings.max_export_weights)
    claim(_memory(model, format) + PROBING * (options.dtype == "float32"))
    precision = (options.dtype, options.max_deviation) if format.float32 else ()
    relation = (options.relation,) if format.relation else ()
    return Download(row.id, file_name, *resolve_name(format.writer)(subject, *precision, *relation))


def file_stem(name: str) -> str:
    """Also fit to be a module's name."""
    return re.sub(r"[^A-Za-z0-9]", "_", name)


def available(context: Context, row: StoredModel, model: solver.Model) -> list[str]:
    """The formats that suit this model."""
    too_big = _weights(model) > context.settings.max_export_weights

    def suits(format: Format) -> bool:
        return not (
            (format.dense and too_big)
            or (format.needs_domain and not row.domain)
            or (format.in_counts and not row.size["bytes"])
            or (format.one_input and model.features > 1)
        )

    return [name for name, format in FORMATS.items() if suits(format)]


def _memory(model: solver.Model, format: Format) -> float:
    """Return the bytes that writing it will take, from the model's size alone."""
    sizes = (len(node.function) * (len(node.reads) + 8 * node.width) for node in model.nodes)
    needed = A_NUMBER * (sum(sizes) + model.weights.size)
    if format.network:
        needed += A_UNIT * sum(solver.relu_widths(model))
    if format.dense:
        needed += A_WEIGHT * _weights(model)
    if format.relation:
        needed = 2 * needed + A_REGION.get(model.features, 0) * _rational_terms(model)
    if model.features == 1 and len(model.layers) > 1 and format.needs_domain:
        needed += A_BREAKPOINT * min(model.terms**2, MOST_BREAKPOINTS)
    return needed


def _rational_terms(model: solver.Model) -> int:
    """Count those whose regions a program lists, corner by corner."""
    sizes = (len(n.function) for n in model.nodes if isinstance(n.function, solver.Rational))
    return sum(min(size, MOST_REGIONS) for size in sizes)


def _weights(model: solver.Model) -> int:
    return sum(inputs * outputs for inputs, outputs in pairwise(solver.relu_widths(model)))


def _check_size(model: solver.Model, limit: int) -> None:
    if (weights := _weights(model)) > limit:
        widths = solver.relu_widths(model)
        raise Invalid(
            f"This export is too big: {model.terms:,} terms make a network of widths {widths},"
            f" with {weights:,} weights. The limit is {limit:,}. The `sparse` format leaves out"
            " the zeros. Use that, or fit fewer terms."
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
        *errors,
        guarantee,
        row.formula,
        shape,
        integer and solver.IntegerReport(**integer),
        row.relative,
        row.tolerance,
    )


def _subject(row: StoredModel, model: solver.Model, options: Options) -> solver.Exportable:
    each = [_accuracy(models.of_target(row, at)) for at in range(len(row.by_target or ()))]
    subject = solver.Exportable(
        model,
        domain=models.box(row),
        features=row.features,
        targets=row.targets,
        by_target=each,
        **_accuracy(row)._asdict(),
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
