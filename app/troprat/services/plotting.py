"""What plots are drawn from."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from troprat.db.tables import Dataset, Job, StoredModel
from troprat.errors import Invalid, listed
from troprat.ingest import levels
from troprat.ingest.nested import Floats
from troprat.services import datasets, models
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.fit_input import A_CELL, Loader
from troprat_solver import Model

MOST_WORK = 4 * 10**9  # Rows × terms × features. Beyond it a sample of the rows is drawn.


class Rows(NamedTuple):
    x: Floats
    y: Floats
    prediction: Floats
    total: int  # More than there are here, if these are a sample.


class Size(NamedTuple):
    terms: int
    max_error: float
    validation_max_error: float | None


class Scene(NamedTuple):
    stored: StoredModel  # These two are of one target,
    model: Model
    target: str | None  # which is this.
    rows: Rows | None  # None if they were not asked for, or the dataset is gone.
    sizes: list[Size]  # Of the models that its search tried, or of its sweep's.
    shared: bool  # Whether its terms count other targets' too.


class Scatter(NamedTuple):
    dataset: Dataset
    target: str
    y: Floats
    others: dict[str, Floats]


def scatter(context: Context, id: str, target: str | None, most: int) -> Scatter:
    """Return one of a dataset's columns to plot against the first of the others."""
    dataset = datasets.get(context, id)
    names = dataset.names
    if (target := target or names[-1]) not in names:
        raise Invalid(f"target: must be one of {listed(names)}")
    others = [name for name in dataset.domain or names if name != target][:most]
    claim(A_CELL * dataset.rows * (len(others) + 1))
    y, *x = datasets.columns(context, dataset, map(names.index, [target, *others]))
    return Scatter(dataset, target, y, dict(zip(others, x, strict=True)))


def scene(context: Context, id: str, with_rows: bool, target: str | None = None) -> Scene:
    with context.db.read() as session:
        stored = models.whole(session, id)
        number = models.target_number(stored, target, "target")
        target = stored.targets[number] if stored.targets else None
        data = _data(context, session, stored, target) if with_rows else None
        sizes = _sizes(session, own := models.of_target(stored, number))
    model = models.function(stored).output(number)
    return Scene(own, model, target, data and _rows(model, *data), sizes, own is not stored)


def _data(
    context: Context, session: Session, stored: StoredModel, target: str | None
) -> tuple[Floats, Floats] | None:
    if not (dataset := stored.dataset_id and session.get(Dataset, stored.dataset_id)):
        return None
    columns = {"features": stored.features, "target": target, "drop_missing": True}
    if stored.job_id and (weights := (stored.options or {}).get("weights")):
        columns["weights"] = weights
    known = levels.by_name(stored.categories)
    x, y, *_ = Loader(context, session).sample(dataset, columns, "dataset", [], known)
    inside = ~models.domain(stored).misses(x, x, 1)
    return (x[inside], y[inside]) if inside.any() else None


def _rows(model: Model, x: Floats, y: Floats) -> Rows:
    total, most = len(y), max(MOST_WORK // (model.terms * x.shape[1]), 1000)
    if total > most:
        chosen = np.random.default_rng(0).choice(total, most, replace=False)
        x, y = x[chosen], y[chosen]
    return Rows(x, y, model.predict(x), total)


def _sizes(session: Session, stored: StoredModel) -> list[Size]:
    if stored.report:
        found = stored.report["sizes"]
    else:
        sweep = select(Job.sweep_id).where(Job.id == stored.job_id).scalar_subquery()
        jobs = select(Job.id).where(Job.sweep_id == sweep)
        found = session.scalars(select(StoredModel.metrics).where(StoredModel.job_id.in_(jobs)))
    return [Size(*(size[name] for name in Size._fields)) for size in found]
