"""Between a stored model and the fields of its file."""

from typing import Any

import numpy as np

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.errors import Invalid
from troprat.services import models

_MEASUREMENTS = ("stop_reason", "metrics", "warnings", "report", "options", "formula")
_OTHERS = ("features", "targets", "domain", "categories", "dates", "guarantee", "by_target")


def saved(row: StoredModel, model: solver.Model, whole: bool) -> solver.SavedModel:
    """Return a stored model as the solver saves it.

    Only the `json` export needs the `whole`, with the support and the history.
    """
    fields = {name: getattr(row, name) for name in (*_MEASUREMENTS, *_OTHERS)}
    if row.options and "inverse_of" in row.options:  # A file has no ids.
        fields["options"] = row.options | {"inverse_of": None}
    if whole:
        fields |= {"support": row.support, "history": models.history(row)}
    return solver.SavedModel(model, fields)


def restore_measurements(row: StoredModel, model: solver.Model, given: dict[str, Any]) -> None:
    """Take over a file's measurements, unless its function or its domain was edited since."""
    names = {name: getattr(row, name) for name in ("features", "targets", "domain")}
    file = solver.SavedModel(model, given | names)
    if not file.is_intact:
        row.options, row.size, row.warnings = None, row.size | {"bytes": None}, [file.EDITED]
        return
    for name in _MEASUREMENTS:
        setattr(row, name, given.get(name, getattr(row, name)))
    if support := given.get("support"):
        row.support = solver.Support.from_document(
            support, model.features, model.targets
        ).to_document()
    row.beyond_rows = models.beyond_rows(given.get("guarantee"))
    if row.by_target and (each := file.by_target):
        if len(each) != len(row.targets):
            raise Invalid("by_target must have an entry for each of the `targets`")
        models.set_by_target(row, dict(zip(row.targets, each, strict=True)))
    row.metrics = row.metrics | {"terms": model.terms}
    steps = [solver.Step(**step) for step in given.get("history", ())]
    row.history = np.array(steps, np.float64).reshape(-1, len(solver.Step._fields))
