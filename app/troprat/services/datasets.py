"""Datasets: immutable tables of named numeric columns."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from troprat import wording
from troprat.db.tables import Dataset, DatasetColumn, Job, StoredModel
from troprat.errors import NotFound, quoted
from troprat.ingest.names import check_name
from troprat.ingest.table import Category, Column, Table
from troprat.services import idempotency, lookup
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.formulas import Function


def create(
    context: Context,
    table: Table,
    name: str | None,
    key: idempotency.Key | None = None,
    function: Function | None = None,
) -> Dataset:
    table.require_dataset()
    context.bounds.check("The table", len(table.columns[0]), len(table.columns))
    if name is not None:
        check_name(name, "name")
    columns = list(map(_summary, table.names, table.columns))
    warnings = table.warnings + [
        f"Column {quoted(column['name'])} lacks {column['missing']:,} of its values."
        " To fit it, turn on `drop_missing`."
        for column in columns
        if column["missing"]
    ]
    rows = len(table.columns[0])
    dataset = Dataset(id=Dataset.new_id(), name=name, rows=rows, columns=columns, warnings=warnings)
    dataset.formula, dataset.domain, dataset.inside, dataset.network = function or (None,) * 4
    dataset.categories = [{"name": name, "levels": levels} for name, levels, _ in table.categories]
    dataset.reading = asdict(table.reading) if table.reading else None
    with context.db.write() as session:
        idempotency.record(session, key, dataset.id)
        session.add(dataset)
        session.flush()
        for position, data in enumerate([*table.columns, *(c.codes for c in table.categories)]):
            row = {"dataset_id": dataset.id, "position": position, "data": data}
            session.execute(insert(DatasetColumn), row)
    return dataset


def get(context: Context, id: str) -> Dataset:
    with context.db.read() as session:
        return lookup.find(session, Dataset, id)


def columns(context: Context, dataset: Dataset, positions: Iterable[int]) -> Iterator[Column]:
    """Yield columns one at a time, so that a wide table is never held whole."""
    claim(48 * dataset.rows)
    for position in positions:
        with context.db.read() as session:
            lookup.find(session, Dataset, dataset.id)
            values = column(session, dataset.id, position)
        yield values


def titles(context: Context, ids: Iterable[str | None]) -> dict[str, str]:
    """Return the titles of those datasets that still exist."""
    with context.db.read() as session:
        found = session.scalars(select(Dataset).where(Dataset.id.in_(filter(None, ids))))
        return {one.id: one.name or wording.formula(vars(one)) or "Unnamed" for one in found}


def page(context: Context, limit: int, cursor: str | None) -> lookup.Page[Dataset]:
    with context.db.read() as session:
        return lookup.page(session, Dataset, limit, cursor)


def table(context: Context, id: str) -> Table:
    with context.db.read() as session:
        dataset = lookup.find(session, Dataset, id)
        names, texts = dataset.names, dataset.categories
        claim(16 * dataset.rows * (len(names) + len(texts)))
        each = [column(session, id, position) for position in range(len(names) + len(texts))]
    pairs = zip(texts, each[len(names) :], strict=True)
    categories = [Category(one["name"], one["levels"], codes) for one, codes in pairs]
    return Table(names, each[: len(names)], categories=categories)


def column(session: Session, id: str, position: int) -> Column:
    return session.scalars(
        select(DatasetColumn.data).filter_by(dataset_id=id, position=position)
    ).one()


def delete(context: Context, id: str) -> None:
    with context.db.write() as session:
        dataset = lookup.find(session, Dataset, id, lock="change")
        needs = (Job.dataset_id == id) | (Job.validation_dataset_id == id)
        lookup.delete_unless_needed(session, dataset, needs)


def delete_if_unused(context: Context, id: str) -> None:
    """Delete a dataset, unless a job or a model came from it."""
    uses = Job.dataset_id, Job.validation_dataset_id, StoredModel.dataset_id
    with suppress(NotFound), context.db.write() as session:
        dataset = lookup.find(session, Dataset, id, lock="change")
        if not any(session.scalar(select(one).where(one == id).limit(1)) for one in uses):
            session.delete(dataset)


def _summary(name: str, values: Column) -> dict[str, Any]:
    present = values[~np.isnan(values)]
    low, high = (float(present.min()), float(present.max())) if len(present) else (None, None)
    return {"name": name, "min": low, "max": high, "missing": len(values) - len(present)}
