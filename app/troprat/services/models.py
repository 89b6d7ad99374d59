"""Stored models, which never change. Where a function takes an `id`, an alias will do."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import select, union_all
from sqlalchemy.orm import Session, undefer, undefer_group

from troprat.db.tables import Alias, Job, StoredModel
from troprat.errors import Conflict, listed
from troprat.services import aliases, lookup
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat_solver import Domain, Model, Result, Step


def from_result(result: Result, job: Job, warnings: list[str]) -> StoredModel:
    model = result.model
    return StoredModel(
        id=StoredModel.new_id(),
        job_id=job.id,
        dataset_id=job.dataset_id,
        features=job.options["features"],
        target=job.options["target"],
        domain={"min": result.domain.min.tolist(), "max": result.domain.max.tolist()},
        stop_reason=result.stop_reason,
        metrics=asdict(result.metrics),
        warnings=warnings + result.warnings,
        report=result.report and asdict(result.report),
        W=model.W,
        p=model.p,
        q=model.q,
        c=model.c,
        center=model.center,
        history=np.array(result.history, np.float64),
    )


def get(context: Context, id: str) -> StoredModel:
    """With all its arrays."""
    with context.db.read() as session:
        return whole(session, id)


def whole(session: Session, id: str) -> StoredModel:
    return lookup.find(session, StoredModel, aliases.model_id(session, id), undefer("*"))


def load(session: Session, id: str) -> tuple[StoredModel, Model]:
    """The row without its history, and the function that it holds."""
    row = lookup.find(
        session, StoredModel, aliases.model_id(session, id), undefer_group("function")
    )
    return row, Model(**row.arrays)


def domain(row: StoredModel) -> Domain:
    """All of space, if the model has none."""
    width = len(row.features)
    ends = row.domain or {"min": [-np.inf] * width, "max": [np.inf] * width}
    return Domain(np.array(ends["min"], float), np.array(ends["max"], float))


def served(context: Context, id: str) -> Served:
    """From memory, if it was used lately."""

    def read() -> Served:
        with context.db.read() as session:
            row, model = load(session, id)
        return Served(row.id, model, row.features, domain(row))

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


def delete(context: Context, id: str) -> None:
    with context.db.write() as session:
        row = lookup.find(session, StoredModel, aliases.model_id(session, id), lock="change")
        if names := session.scalars(select(Alias.name).filter_by(model_id=row.id)).all():
            raise Conflict(
                f"This model has the alias {listed(names)}. Point that at another model, or delete"
                " it, first."
            )
        lookup.delete_unless_needed(session, row, Job.init_model_id == row.id)
    context.cache.evict([row.id])
