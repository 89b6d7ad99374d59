"""A stored model as a file for some other tool."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.services import model_file, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat_catalog.formats import (
    FORMATS,
    Format,
    Relation,
    file_stem,
)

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


def export(context: Context, id: str, format: str, options: Options) -> Download:
    whole, limit = FORMATS[format].writer is None, context.settings.max_export_weights
    with context.db.read() as session:
        row, model = models.load(session, id)
        saved = model_file.saved(row, model, whole)
    is_too_big = FORMATS[format].dense and _weights(saved.model) > limit  # It will be refused.
    if not (whole or is_too_big):
        claim(
            _memory(saved.model, FORMATS[format])
            + PROBING * (options.dtype == "float32" or format == "vectors")
        )
    made = solver.export_model(saved, format, **vars(options), max_weights=limit)
    return Download(row.id, file_stem(options.name or id) + FORMATS[format].suffix, *made)


def obstacles(context: Context, row: StoredModel, model: solver.Model) -> dict[str, str]:
    """Say for each format that does not suit this model why not."""
    too_big, found = _weights(model) > context.settings.max_export_weights, {}
    for name, format in FORMATS.items():
        if format.one_input and model.features > 1:
            found[name] = "It is for a model of one input."
        elif format.needs_domain and not row.domain:
            found[name] = "This model was imported without the ranges of its inputs."
        elif format.in_counts and not row.size["bytes"]:
            found[name] = "Fit the model again for firmware, with integers only."
        elif format.dense and too_big:
            found[name] = (
                "This model's network is too large. Take the sparse one, or fit fewer terms."
            )
    return found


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
