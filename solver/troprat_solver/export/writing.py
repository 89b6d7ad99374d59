"""Any export of a saved model, by its format's name. The service and the command both use this."""

from collections.abc import Sequence
from itertools import pairwise
from pkgutil import resolve_name

from troprat_catalog.formats import FORMATS, WITH_FLOAT32, WITH_RELATION, Relation
from troprat_solver.errors import InvalidInput
from troprat_solver.export.model_file import SavedModel, Source
from troprat_solver.export.networks.widths import relu_widths
from troprat_solver.export.subject import Dtype, Export, Exportable
from troprat_solver.model import Model
from troprat_solver.result import Result


def export_model(
    source: Source | SavedModel | Result,
    format: str = "json",
    *,
    name: str | None = None,
    dtype: Dtype = "float64",
    max_deviation: float | None = None,
    origin: Sequence[float] | None = None,
    relation: Relation = "equal",
    max_weights: int = 10_000_000,
) -> Export:
    """Export a fit's result or a model file, which may be a path, bytes or parsed JSON.

    docs/reference/models.md describes the formats and the options.
    `max_weights` is the limit for a format
    that writes every weight of the ReLU network.
    """
    if format not in FORMATS:
        raise InvalidInput(f"format: must be one of {_listed(list(FORMATS))}")
    own = FORMATS[format]
    if dtype == "float32" and not own.float32:
        raise InvalidInput(
            f"dtype: this format has no choice of it. These have float32: {_listed(WITH_FLOAT32)}"
        )
    if max_deviation is not None and dtype != "float32":
        raise InvalidInput("max_deviation: applies only with `dtype=float32`")
    if relation != "equal" and not own.relation:
        raise InvalidInput(f"relation: applies only to {_listed(WITH_RELATION)}")

    saved = SavedModel.of(source) if isinstance(source, Result) else source
    saved = saved if isinstance(saved, SavedModel) else SavedModel.read(saved)
    if own.writer is None:
        if origin is not None:
            raise InvalidInput("origin: the `json` format holds the model as it is stored")
        return Export(saved.to_json())
    subject = saved.exportable(name or Exportable.name)
    if origin is not None:
        if len(origin) != subject.width:
            raise InvalidInput(f"origin: must have one number for each of {_listed(subject.names)}")
        subject = subject.measured_from(origin)
    if own.dense:
        _check_size(saved.model, max_weights)
    arguments = [dtype, max_deviation] if own.float32 else [relation] if own.relation else []
    return resolve_name(own.writer)(subject, *arguments)  # type: ignore[no-any-return]


def _check_size(model: Model, limit: int) -> None:
    widths = relu_widths(model)
    if (weights := sum(inputs * outputs for inputs, outputs in pairwise(widths))) > limit:
        raise InvalidInput(
            f"This export is too big: {model.terms:,} terms make a network of widths {widths},"
            f" with {weights:,} weights. The limit is {limit:,}. The `sparse` format leaves out"
            " the zeros. Use that, or fit fewer terms."
        )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:20]) + (", ..." if len(names) > 20 else "")
