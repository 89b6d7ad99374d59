"""Stored models, which never change. Where a function takes an `id`, an alias will do."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from itertools import zip_longest
from typing import Any

import numpy as np
from sqlalchemy import delete as remove
from sqlalchemy import func, select, union_all
from sqlalchemy.orm import Session, undefer
from sqlalchemy.orm.interfaces import ORMOption

from troprat.db.tables import Alias, Job, StoredModel
from troprat.errors import Conflict, Invalid, listed
from troprat.ingest import levels
from troprat.ingest.levels import Levels
from troprat.services import aliases, lookup
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat_solver import (
    Domain,
    Formula,
    Metrics,
    Model,
    Result,
    Step,
    Support,
    from_bytes,
    model_size,
    output_range,
    to_bytes,
)

A_STORED_BYTE = 8  # Bytes, to load a model's function and send it as JSON.


def new_row(
    model: Model,
    domain: Domain | None,
    features: list[str],
    targets: list[str],
    options: Any = None,
) -> StoredModel:
    """Make a model's row, with all that follows from its function but no measurements."""
    outputs = map(model.output, range(model.targets))
    ranges = [domain and output_range(output, domain)._asdict() for output in outputs]
    metrics = dict.fromkeys(field.name for field in fields(Metrics)) | {"terms": model.terms}
    unknown = {"metrics": metrics} | dict.fromkeys(("guarantee", "range", "report", "formula"))
    each = {name: unknown | {"range": ends} for name, ends in zip(targets, ranges, strict=False)}
    row = StoredModel(
        id=StoredModel.new_id(),
        features=features,
        targets=targets,
        domain=domain and domain.to_document(),
        form=model.form,
        range=ranges[0],
        metrics=metrics,
        by_target=each if model.targets > 1 else None,
        function=to_bytes(model),
        options=options,
        warnings=[],
        categories=[],
        dates=[],
        history=np.empty((0, len(Step._fields))),
        **dict.fromkeys(("report", "beyond_rows", "formula", "support")),
    )
    row.size = model_size(model, domain, row.resolution)._asdict()
    return row


def from_result(
    result: Result, job: Job, warnings: list[str], formulas: Sequence[Formula], known: Levels
) -> StoredModel:
    targets = job.options.get("targets", [job.options["target"]])
    row = new_row(result.model, result.domain, job.options["features"], targets, job.options)
    row.job_id, row.dataset_id = job.id, job.dataset_id
    row.stop_reason, row.warnings = result.stop_reason, warnings + result.warnings
    row.categories = [{"name": name, "levels": own} for name, own in known.items()]
    row.support = result.support.to_document() if result.support else None
    row.history = np.array(result.history, np.float64)
    each = [
        {
            "metrics": asdict(one.metrics),
            "guarantee": one.guarantee and asdict(one.guarantee),
            "report": one.report and asdict(one.report),
            "formula": formula and formula.text,
        }
        for one, formula in zip_longest(result.by_target or [result], formulas)
    ]
    _set_measurements(row, each[0])
    if row.by_target:
        set_by_target(row, dict(zip(targets, each, strict=True)))
    return row


def set_by_target(row: StoredModel, each: dict[str, Any]) -> None:
    """Set each target's measurements. The ranges stay, since they follow from the function."""
    own = row.by_target or {}
    row.by_target = {name: own[name] | each[name] | {"range": own[name]["range"]} for name in own}


def of_target(row: StoredModel, number: int) -> StoredModel:
    """Return a copy, which is never stored, whose figures are those of one of several targets."""
    if not row.by_target:
        return row
    own = row.by_target[name := row.targets[number]]
    loaded = {key: value for key, value in vars(row).items() if key in row.__table__.columns}
    copy = StoredModel(**loaded | {"targets": [name], "range": own["range"], "by_target": None})
    _set_measurements(copy, own)
    return copy


def _set_measurements(row: StoredModel, own: dict[str, Any]) -> None:
    row.metrics, row.report, row.formula = own["metrics"], own["report"], own["formula"]
    row.beyond_rows = beyond_rows(own["guarantee"])


def beyond_rows(guarantee: dict[str, Any] | None) -> dict[str, Any] | None:
    return guarantee if guarantee and guarantee["kind"] != "rows" else None


def get(context: Context, id: str) -> StoredModel:
    """Return a stored model with all its arrays."""
    with context.db.read() as session:
        return whole(session, id)


def whole(session: Session, id: str) -> StoredModel:
    return _claimed(session, id, undefer("*"))


def load(session: Session, id: str) -> tuple[StoredModel, Model]:
    """Return the row without its history, and the function that it holds."""
    row = _claimed(session, id, undefer(StoredModel.function))
    return row, function(row)


def _claimed(session: Session, id: str, loading: ORMOption) -> StoredModel:
    id = lookup.find(session, StoredModel, aliases.model_id(session, id)).id
    size = select(func.length(StoredModel.function)).where(StoredModel.id == id)
    claim(A_STORED_BYTE * (session.scalar(size) or 0))
    return lookup.find(session, StoredModel, id, loading)


def function(row: StoredModel) -> Model:
    return from_bytes(row.function)


def box(row: StoredModel) -> Domain | None:
    return Domain.from_document(row.domain) if row.domain else None


def domain(row: StoredModel) -> Domain:
    """Return a model's domain, which is all of space if it has none."""
    far = np.full(len(row.features), np.inf)
    return box(row) or Domain(-far, far)


def target_number(row: StoredModel, name: str | None, field: str) -> int:
    """Return the place of a target among several, and the first if none is named."""
    if name is None or len(row.targets) < 2:
        return 0
    if name not in row.targets:
        raise Invalid(
            f"{field}: must be one of this model's targets, which are {listed(row.targets)}"
        )
    return row.targets.index(name)


def served(context: Context, id: str) -> Served:
    """Return a model that is ready to predict, from memory if it was used lately."""

    def read() -> Served:
        with context.db.read() as session:
            row, model = load(session, id)
            stored = row.support
        support = stored and Support.from_document(stored, model.features, model.targets)
        size = len(row.function) + (2 * support.centres.nbytes if support else 0)
        known = levels.by_name(row.categories)
        return Served(
            row.id, model, row.features, domain(row), row.targets, size, known, support or None
        )

    return context.cache.get(id, read)


def evict_stale(context: Context) -> None:
    """Drop from memory the models that others have deleted, and the aliases they have moved."""
    held = context.cache.contents()
    for start in range(0, len(held), 1000):
        batch = held[start : start + 1000]
        keys = [key for key, _ in batch]
        current = union_all(
            select(StoredModel.id, StoredModel.id).where(StoredModel.id.in_(keys)),
            select(Alias.name, Alias.model_id).where(Alias.name.in_(keys)),
        )
        with context.db.read() as session:
            stored = {(key, id) for key, id in session.execute(current)}
        context.cache.evict(key for key, _ in set(batch) - stored)


def history(row: StoredModel) -> list[dict[str, Any]]:
    return [step._asdict() for step in Step.from_rows(row.history)]


def page(context: Context, limit: int, cursor: str | None) -> lookup.Page[StoredModel]:
    with context.db.read() as session:
        return lookup.page(session, StoredModel, limit, cursor, load=[undefer(StoredModel.report)])


def delete(context: Context, id: str, with_aliases: Sequence[str] = ()) -> None:
    """Delete a model with some of its aliases. Any other alias still protects it."""
    with context.db.write() as session:
        row = lookup.find(session, StoredModel, aliases.model_id(session, id), lock="change")
        named = Alias.name.in_(filter(aliases.is_name, with_aliases))
        session.execute(remove(Alias).where(named).filter_by(model_id=row.id))
        if names := session.scalars(select(Alias.name).filter_by(model_id=row.id)).all():
            raise Conflict(
                f"This model has the alias {listed(names)}. Give that name to another model, or"
                " remove the alias, before you delete this one."
            )
        lookup.delete_unless_needed(session, row, Job.init_model_id == row.id)
    context.cache.evict([row.id, id, *with_aliases])
