"""Stored models, which never change."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session, undefer, undefer_group

from troprat.db.tables import Job, StoredModel
from troprat.errors import Invalid
from troprat.services import lookup
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat_solver import Model, Network, Result, Step, relu_network, relu_widths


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
        return lookup.find(session, StoredModel, id, undefer("*"))


def load(session: Session, id: str) -> tuple[StoredModel, Model]:
    """The row without its history, and the function that it holds."""
    row = lookup.find(session, StoredModel, id, undefer_group("function"))
    return row, Model(row.W, row.p, row.q, row.c, row.center)


def served(context: Context, id: str) -> Served:
    """From memory, if it was used lately."""

    def read() -> Served:
        with context.db.read() as session:
            row, model = load(session, id)
        return Served(model, row.features, row.domain)

    return context.cache.get(id, read)


def evict_deleted(context: Context) -> None:
    """Drop from memory the models that other processes have deleted."""
    ids = context.cache.ids()
    for start in range(0, len(ids), 1000):
        batch = ids[start : start + 1000]
        with context.db.read() as session:
            stored = set(session.scalars(select(StoredModel.id).where(StoredModel.id.in_(batch))))
        context.cache.evict(set(batch) - stored)


def history(row: StoredModel) -> list[dict[str, Any]]:
    return [step._asdict() for step in Step.from_rows(row.history)]


def page(context: Context, limit: int, cursor: str | None) -> lookup.Page[StoredModel]:
    with context.db.read() as session:
        return lookup.page(session, StoredModel, limit, cursor)


def delete(context: Context, id: str) -> None:
    with context.db.write() as session:
        row = lookup.find(session, StoredModel, id, lock="change")
        lookup.delete_unless_needed(session, row, Job.init_model_id == id)
    context.cache.evict([id])


def dense_network(context: Context, id: str) -> Network:
    """The ReLU network, if it is small enough to write out with all its zeros."""
    with context.db.read() as session:
        _, model = load(session, id)
    widths, limit = relu_widths(model), context.settings.max_export_weights
    weights = int(np.dot(widths[:-1], widths[1:]))
    if weights > limit:
        raise Invalid(
            f"This export is too big: {model.terms:,} terms make a network of widths {widths},"
            f" with {weights:,} weights. The limit is {limit:,}. Fit fewer terms, or build it"
            " with `troprat_solver.relu_network`, which keeps the weights sparse."
        )
    return relu_network(model)
