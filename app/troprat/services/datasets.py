"""Datasets: immutable tables of named numeric columns."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from troprat.db.tables import Dataset, DatasetColumn, Job
from troprat.errors import quoted
from troprat.ingest.names import check_name
from troprat.ingest.table import Column, Table
from troprat.services import idempotency, lookup
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.formulas import Ranges, Texts

MOST_CELLS_TO_PREVIEW = 5_000_000


def create(
    context: Context,
    table: Table,
    name: str | None,
    key: idempotency.Key | None = None,
    formula: Texts | None = None,
    domain: Ranges | None = None,
) -> Dataset:
    """`formula` and `domain` are what the table is a sample of, if anything."""
    table.require_dataset()
    context.bounds.check("The table", len(table.columns[0]), len(table.columns))
    if name is not None:
        check_name(name, "name")
    columns = list(map(_summary, table.names, table.columns))
    warnings = table.warnings + [
        f"Column {quoted(column['name'])} lacks {column['missing']:,} of its values."
        " A job that uses it needs `drop_missing`."
        for column in columns
        if column["missing"]
    ]
    rows = len(table.columns[0])
    dataset = Dataset(id=Dataset.new_id(), name=name, rows=rows, columns=columns, warnings=warnings)
    dataset.formula, dataset.domain = formula, domain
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


def first_rows(context: Context, dataset: Dataset) -> list[list[float]]:
    """A few values of each column. Columns are read whole, so a large table gets none."""
    if dataset.rows * len(dataset.columns) > MOST_CELLS_TO_PREVIEW:
        return []
    return [values[:3].tolist() for values in table(context, dataset.id).columns]


def page(context: Context, limit: int, cursor: str | None) -> lookup.Page[Dataset]:
    with context.db.read() as session:
        return lookup.page(session, Dataset, limit, cursor)


def table(context: Context, id: str) -> Table:
    with context.db.read() as session:
        dataset = lookup.find(session, Dataset, id)
        claim(16 * dataset.rows * len(names := dataset.names))
        return Table(names, [column(session, id, position) for position in range(len(names))])


def column(session: Session, id: str, position: int) -> Column:
    return session.scalars(
        select(DatasetColumn.data).filter_by(dataset_id=id, position=position)
    ).one()


def delete(context: Context, id: str) -> None:
    with context.db.write() as session:
        dataset = lookup.find(session, Dataset, id, lock="change")
        needs = (Job.dataset_id == id) | (Job.validation_dataset_id == id)
        lookup.delete_unless_needed(session, dataset, needs)


def _summary(name: str, values: Column) -> dict[str, Any]:
    present = values[~np.isnan(values)]
    low, high = (float(present.min()), float(present.max())) if len(present) else (None, None)
    return {"name": name, "min": low, "max": high, "missing": len(values) - len(present)}
