"""Storing a model that was made elsewhere."""

import re
from typing import Any

import numpy as np

from troprat.db.tables import StoredModel
from troprat.errors import Invalid, listed, quoted
from troprat.ingest import levels, names, nested
from troprat.services import idempotency, model_file, models
from troprat.services.context import Context
from troprat_solver import Domain, InvalidInput, Model, from_document

LARGEST = 1e307


def is_model_file(data: bytes) -> bool:
    """Return whether it says so itself, as a `json` export does."""
    return bool(re.match(rb"\W{0,9}{", data[:99])) and bool(
        re.search(rb'"format"\s*:\s*"troprat-model"', data)
    )


def create(context: Context, given: dict[str, Any], key: idempotency.Key | None) -> StoredModel:
    """Store an imported model. `given` has the fields of a model's JSON."""
    model = _function(context, given)
    width = model.features
    features = [name.strip() for name in given.get("features", names.default_names(width + 1)[:-1])]
    if len(features) != width:
        raise Invalid(f"features has {len(features)} names, but the model takes {width} numbers")
    targets = _targets(model, given)
    names.check_names([*features, *targets])
    domain = _domain(model, given["domain"]) if "domain" in given else None

    row = models.new_row(model, domain, features, targets, given.get("options"))
    row.categories = _categories(given.get("categories", []), features)
    _check_levels(model, features, levels.by_name(row.categories))
    dates = set(given.get("dates", ()))
    row.dates = [name for name in (*features, *targets) if name in dates]
    model_file.restore_measurements(row, model, given)
    with context.db.write() as session:
        idempotency.record(session, key, row.id)
        session.add(row)
    return row


def _function(context: Context, given: dict[str, Any]) -> Model:
    bulk = {n: nested.array(given[n], n, missing=n != "W") for n in ("W", "p", "q") if n in given}
    if (W := bulk.get("W")) is not None:
        _check_size(context, "W", len(W), "rows", W.shape[1] if W.ndim == 2 else 1)
    model = from_document(given | {n: np.nan_to_num(a, nan=-np.inf) for n, a in bulk.items()})
    if W is None:
        widest = max([model.features, model.targets, *(node.width for node in model.nodes)])
        _check_size(context, "function", model.terms, "terms", widest)
    for node in model.nodes:
        with np.errstate(over="ignore", invalid="ignore"):
            magnitude = node.centred(node.center).function.magnitude
        if not (magnitude < LARGEST).all():
            which = "function" if W is None else "W × c, p or q"
            raise Invalid(f"{which} is so large that the model overflows")
    return model


def _check_size(context: Context, name: str, count: int, noun: str, width: int) -> None:
    context.bounds.check(name, 1, width)
    if count > (limit := context.limits.terms_for(width)):
        raise Invalid(
            f"{name} has {count:,} {noun}; the limit is {limit:,}. Send fewer, or raise"
            " TROPRAT_MAX_FIT_TERMS."
        )


def _targets(model: Model, given: dict[str, Any]) -> list[str]:
    """Return the names of the targets. One target may stay unnamed."""
    target, count = given.get("target"), model.targets
    unnamed = [f"y{at}" for at in range(count) if count > 1]
    targets: list[str] = given.get("targets") or (unnamed if target is None else [target])
    if targets and len(targets) != count:
        raise Invalid(f"targets must have a name for each of the model's {count} outputs")
    if target is not None and target != targets[0]:
        raise Invalid("target must be the first of `targets`, or be left out")
    return [name.strip() for name in targets]


def _categories(given: list[dict[str, Any]], features: list[str]) -> list[dict[str, Any]]:
    named = [one["name"] for one in given]
    if len(set(named) & set(features)) < len(named):
        raise Invalid("categories: each must be a different one of the `features`")
    for one in given:
        if len(set(one["levels"])) < len(one["levels"]):
            raise Invalid(f"categories: {quoted(one['name'])} has a level more than once")
        for level in one["levels"] if levels.are_text(one["levels"]) else ():
            names.check_name(level, "categories: the level")
    return given


def _check_levels(model: Model, features: list[str], known: levels.Levels) -> None:
    """Check that the function has each of a category's levels, and no other."""
    for at, name in enumerate(features):
        if name not in known:
            continue
        numbers = np.sort(levels.numbers(known[name]))
        # A category of one level is a constant, which the function need not know of.
        if not np.array_equal(model.levels.get(at, numbers[:1]), numbers):
            raise Invalid(
                f"categories: {quoted(name)} has {len(numbers)} levels, so the function's `levels`"
                f" for input {at} must be {listed([f'{n:.15g}' for n in numbers])}"
            )


def _domain(model: Model, ends: dict[str, Any]) -> Domain:
    low, high = ends["min"], ends["max"]
    if not len(low) == len(high) == model.features:
        raise Invalid(f"domain needs a `min` and a `max` for each of the {model.features} features")
    if (crossed := np.greater(low, high)).any():
        raise Invalid(f"domain.min[{crossed.argmax()}] is above its `max`")
    try:
        model.interpolate([low, high])
    except InvalidInput:
        raise Invalid("domain is so large that the model overflows in it") from None
    if any(len(row) != model.features + 1 for row in ends.get("inside") or ()):
        raise Invalid("domain.inside: each row needs a weight for each feature, and then a limit")
    if any(list(map(len, gap)) != [model.features] * 2 for gap in ends.get("gaps") or ()):
        raise Invalid("domain.gaps: each needs two corners, with a number for each feature")
    domain = Domain.from_document(ends)
    if domain.excludes(domain.centre[None]).any():
        raise Invalid("domain.inside: leaves no point of the ranges")
    return domain
