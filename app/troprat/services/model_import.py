"""Storing a model that was made elsewhere."""

from dataclasses import fields
from typing import Any

import numpy as np

from troprat.db.tables import StoredModel
from troprat.errors import Invalid
from troprat.ingest import names, nested
from troprat.services import idempotency, model_file
from troprat.services.context import Context
from troprat_solver import InvalidInput, Metrics, Model, Step


def create(context: Context, given: dict[str, Any], key: idempotency.Key | None) -> StoredModel:
    """`given` has the fields of a model's JSON."""
    model = _function(context, given)
    width = len(model.c)
    features = [name.strip() for name in given.get("features", names.default_names(width + 1)[:-1])]
    if len(features) != width:
        raise Invalid(f"features has {len(features)} names, but the rows of W have {width} numbers")
    target = given.get("target")
    names.check_names(features if target is None else [*features, target])
    if domain := given.get("domain"):
        _check_domain(model, domain)

    row = StoredModel(
        id=StoredModel.new_id(),
        features=features,
        target=target,
        domain=domain,
        metrics=dict.fromkeys(field.name for field in fields(Metrics)) | {"terms": model.terms},
        warnings=[],
        report=None,
        history=np.empty((0, len(Step._fields))),
        **{name: getattr(model, name) for name in ("W", "p", "q", "c", "center")},
    )
    model_file.restore_measurements(row, given)
    with context.db.write() as session:
        idempotency.record(session, key, row.id)
        session.add(row)
    return row


def _function(context: Context, given: dict[str, Any]) -> Model:
    W = nested.array(given["W"], "W")
    width = W.shape[1] if W.ndim == 2 else 1
    context.bounds.check("W", 1, width)
    if len(W) > (limit := context.limits.terms_for(width)):
        raise Invalid(
            f"W has {len(W):,} rows; the limit is {limit:,}. Send fewer, or raise"
            " TROPRAT_MAX_FIT_TERMS."
        )
    p, q = (np.nan_to_num(nested.array(given[n], n, missing=True), nan=-np.inf) for n in "pq")
    model = Model(W, p, q, given.get("c", 1.0), given.get("center", 0.0))
    with np.errstate(over="ignore"):
        finite = np.isfinite(2 * model.W.astype(float) * model.c).all()
    if not finite or not _evaluates(model, [model.center]):
        raise Invalid("W × c, p or q is so large that the model overflows")
    return model


def _check_domain(model: Model, domain: dict[str, list[float]]) -> None:
    low, high = domain["min"], domain["max"]
    if not len(low) == len(high) == len(model.c):
        raise Invalid(f"domain needs a `min` and a `max` for each of the {len(model.c)} features")
    if (crossed := np.greater(low, high)).any():
        raise Invalid(f"domain.min[{crossed.argmax()}] is above its `max`")
    if not _evaluates(model, [low, high]):
        raise Invalid("domain is so large that the model overflows in it")


def _evaluates(model: Model, x: list[Any]) -> bool:
    try:
        model.predict(x)
    except InvalidInput:
        return False
    return True
