"""The `json` export. Users keep these files, so every version must import in every release."""

import hashlib
from typing import Any

import numpy as np
import orjson

from troprat.db.tables import StoredModel
from troprat.services import models
from troprat_solver import Step

FORMAT, VERSION = "troprat-model", 1
_MEASUREMENTS = ("stop_reason", "metrics", "warnings", "report")


def write(row: StoredModel) -> bytes:
    """All but its ids and its time, which belong to one database."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        **{name: getattr(row, name) for name in ("features", "target", "domain")},
        **row.arrays,
        "checksum": _checksum(row),
        **{name: getattr(row, name) for name in _MEASUREMENTS},
        "history": models.history(row),
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def restore_measurements(row: StoredModel, given: dict[str, Any]) -> None:
    """Unless the function or its domain was edited since, which would make them false."""
    if given.keys().isdisjoint([*_MEASUREMENTS, "history"]):
        return
    if given.get("checksum") != _checksum(row):
        row.warnings = [
            "The errors and history that came with this model are left out, since its `checksum`"
            " is missing or is that of other numbers. Evaluate it on a dataset to measure it."
        ]
        return
    terms = row.metrics["terms"]
    for name in _MEASUREMENTS:
        setattr(row, name, given.get(name, getattr(row, name)))
    row.metrics = row.metrics | {"terms": terms}
    steps = [Step(**step) for step in given.get("history", ())]
    row.history = np.array(steps, np.float64).reshape(-1, len(Step._fields))


def _checksum(row: StoredModel) -> str:
    digest = hashlib.sha256()
    ends = [row.domain["min"], row.domain["max"]] if row.domain else []
    for array in (*row.arrays.values(), np.array(ends)):
        digest.update((array + 0.0).astype("<f8").tobytes())  # Some JSON tools write −0 as 0.
    return digest.hexdigest()
