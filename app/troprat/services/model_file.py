"""The `json` export. Users keep these files, so every version must import in every release."""

import hashlib
from typing import Any

import numpy as np
import orjson

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.services import models

FORMAT = "troprat-model"
_MEASUREMENTS = ("stop_reason", "metrics", "warnings", "report", "options", "formula")


def write(row: StoredModel) -> bytes:
    """All but its ids and its time, which belong to one database, and what an import works out."""
    model = models.function(row)
    version, *function = solver.to_document(model).items()
    names = ("features", "target" if row.form == "single" else "targets", "domain")
    document = {
        "format": FORMAT,
        **dict([version]),
        **{name: getattr(row, name) for name in names},
        **dict(function),
        "checksum": _checksum(model, row, row.guarantee, row.formula),
        **{name: getattr(row, name) for name in _MEASUREMENTS},
        "guarantee": row.guarantee,
        "history": models.history(row),
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def restore_measurements(
    row: StoredModel, model: solver.PiecewiseLinear, given: dict[str, Any]
) -> None:
    """Unless the function or its domain was edited since, which would make them false."""
    if given.keys().isdisjoint([*_MEASUREMENTS, "guarantee", "history"]):
        return
    if given.get("checksum") != _checksum(model, row, given.get("guarantee"), given.get("formula")):
        row.warnings = [
            "The errors and history that came with this model are left out, since its `checksum`"
            " is missing or is that of other numbers. Evaluate it on a dataset to measure it."
        ]
        return
    for name in _MEASUREMENTS:
        setattr(row, name, given.get(name, getattr(row, name)))
    row.beyond_rows = models.beyond_rows(given.get("guarantee"))
    row.metrics = row.metrics | {"terms": model.terms}
    steps = [solver.Step(**step) for step in given.get("history", ())]
    row.history = np.array(steps, np.float64).reshape(-1, len(solver.Step._fields))


def _checksum(
    model: solver.PiecewiseLinear, row: StoredModel, guarantee: Any, formula: str | None
) -> str:
    """A guarantee beyond the rows counts too, so that an edited one is not taken for proved."""
    digest = solver.checksum(model, models.box(row))
    if not models.beyond_rows(guarantee):
        return digest
    claim = guarantee["kind"], guarantee["against"], float(guarantee["max_error"]).hex(), formula
    return hashlib.sha256(orjson.dumps([digest, *claim])).hexdigest()
