"""The `json` export. Users keep these files, so every version must import in every release."""

import hashlib
from typing import Any

import numpy as np
import orjson

import troprat_solver as solver
from troprat.db.tables import StoredModel
from troprat.errors import Invalid
from troprat.services import models

FORMAT = "troprat-model"
_MEASUREMENTS = ("stop_reason", "metrics", "warnings", "report", "options", "formula")
_CLAIMS = ("guarantee", "formula", "by_target")


def write(row: StoredModel) -> bytes:
    """Write all but its ids, its time, what an import works out, and the rows that it quotes.

    People hand on a model in order to keep their data, so its file has none.
    """
    model = models.function(row)
    version, *function = solver.to_document(model).items()
    names = ("features", "target" if row.form == "single" else "targets", "domain")
    document = {
        "format": FORMAT,
        **dict([version]),
        **{name: getattr(row, name) for name in names},
        **{name: getattr(row, name) for name in ("categories", "dates") if getattr(row, name)},
        **dict(function),
        "checksum": _checksum(
            model, row, {name: getattr(row, name) for name in (*_CLAIMS, "report")}
        ),
        **{name: getattr(row, name) for name in _MEASUREMENTS},
        "warnings": solver.without_rows(row.warnings),
        "report": _without_rows(row.report),
        "guarantee": row.guarantee,
        **_by_target(row),
        **_support(row, model),
        "history": models.history(row),
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def _without_rows(report: dict[str, Any] | None) -> dict[str, Any] | None:
    if report is None:
        return None
    floor = report["floor"] and report["floor"] | {"x": [], "y": []}
    return report | {"worst_rows": [], "floor": floor}


def _by_target(row: StoredModel) -> dict[str, Any]:
    if not row.by_target:
        return {}
    each = row.by_target.items()
    return {"by_target": {n: own | {"report": _without_rows(own["report"])} for n, own in each}}


def _support(row: StoredModel, model: solver.Model) -> dict[str, Any]:
    if not row.support:
        return {}
    support = solver.Support.from_document(row.support, model.features, model.targets)
    return {"support": support.without_rows().to_document()}


def restore_measurements(row: StoredModel, model: solver.Model, given: dict[str, Any]) -> None:
    """Unless the function or its domain was edited since, which would make them false."""
    if given.keys().isdisjoint([*_MEASUREMENTS, *_CLAIMS, "history"]):
        return
    if given.get("checksum") != _checksum(model, row, given):
        row.options, row.size = None, row.size | {"bytes": None}
        row.warnings = [
            "The errors and history that came with this model are left out, since its `checksum`"
            " is missing or is that of other numbers. Evaluate it on a dataset to measure it."
        ]
        return
    for name in _MEASUREMENTS:
        setattr(row, name, given.get(name, getattr(row, name)))
    if support := given.get("support"):
        row.support = solver.Support.from_document(
            support, model.features, model.targets
        ).to_document()
    row.beyond_rows = models.beyond_rows(given.get("guarantee"))
    if row.by_target and (each := given.get("by_target")):
        if len(each) != len(row.targets):
            raise Invalid("by_target must have an entry for each of the `targets`")
        models.set_by_target(row, dict(zip(row.targets, _in_order(each, row), strict=True)))
    row.metrics = row.metrics | {"terms": model.terms}
    steps = [solver.Step(**step) for step in given.get("history", ())]
    row.history = np.array(steps, np.float64).reshape(-1, len(solver.Step._fields))


def _in_order(each: dict[str, Any], row: StoredModel) -> list[Any]:
    """By name, or as they stand if the targets have been renamed."""
    return [each[name] for name in (row.targets if set(each) == set(row.targets) else each)]


def _checksum(model: solver.Model, row: StoredModel, facts: dict[str, Any]) -> str:
    """A guarantee beyond the rows counts too, so that an edited one is not taken for proved."""
    digest, claims = solver.checksum(model, models.box(row)), []
    for own in (facts, *_in_order(facts.get("by_target") or {}, row)):
        if found := models.beyond_rows(own.get("guarantee")):
            error = float(found["max_error"]).hex()
            claims += [found["kind"], found["against"], error, own.get("formula")]
            claims += filter(None, [(own.get("report") or {}).get("tolerance")])
    if row.resolution:
        claims.append(row.resolution)
    return hashlib.sha256(orjson.dumps([digest, *claims])).hexdigest() if claims else digest
