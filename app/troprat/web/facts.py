"""What the page says of a model, beyond the `wording` that it shares with the command."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from troprat import wording
from troprat.db.tables import StoredModel
from troprat.services import models
from troprat.web import spans
from troprat.web.entries import CHOICES, LABELS

_TRUTHS = {"linear": "the table's interpolation", "function": "the function"}
_UNSAID = {"target", "targets", "features", "relative", "max_error"}
_USUAL = {"side": "both", "loss": "max", "form": "any"}


class Summary(NamedTuple):
    """What it takes to choose among models."""

    tolerance: str
    outcome: str  # "met" or "missed", if it had a tolerance.
    excess: str
    guarantee: str
    unseen: str
    size: str


def fields(row: object) -> dict[str, Any]:
    """A row as `wording` takes it."""
    return vars(row) | {"guarantee": getattr(row, "guarantee", None)}


def use(options: Mapping[str, Any] | None) -> str:
    """What a model was fitted for."""
    measure = (options or {}).get("minimise")
    if measure in ("bytes", "terms") or "resolution" in (options or {}):
        return "firmware"
    return "optimiser" if measure == "binaries" else "accuracy"


def tolerances(options: Mapping[str, Any] | None) -> dict[str, float]:
    """By target, or one under no name. An imported model's options may be anything."""
    given = (options or {}).get("max_error")
    each: dict[str, Any] = given if isinstance(given, dict) else {"": given}
    return {name: one for name, one in each.items() if type(one) in (int, float) and one > 0}


def tolerance(options: Mapping[str, Any] | None) -> str:
    relative = bool((options or {}).get("relative"))
    each = tolerances(options).items()
    return "; ".join(f"{name} {wording.error(one, relative)}".lstrip() for name, one in each)


def summary(model: StoredModel) -> Summary:
    def guarantee(one: StoredModel) -> str:
        where = {"proved": "proved", "searched": "not proved", "rows": "on the rows"}
        return f"{_worst(one)} {where[one.guarantee['kind']]}" if one.guarantee else ""

    allowed = tolerances(model.options)
    outcome = ("met" if model.stop_reason == "target_reached" else "missed") * bool(allowed)
    ratios = [
        one.guarantee["max_error"] / limit
        for one in _targets(model)
        if one.guarantee and (limit := allowed.get(one.target or "", allowed.get("")))
    ]
    ratio = max(ratios, default=0) * (outcome == "missed")
    excess = f"{wording.number(ratio, 2)}×" * (ratio >= 1.1)
    unseen = _for_each(model, lambda one: _metric(one, "validation_max_error"))
    shown = _for_each(model, guarantee), unseen, ", ".join(_sizes(model))
    return Summary(tolerance(model.options), outcome, excess, *shown)


def measurements(model: StoredModel) -> dict[str, str]:
    """Under labels that every kind of model shares."""
    found = summary(model)

    def metric(name: str) -> str:
        return _for_each(model, lambda one: _metric(one, name))

    return {
        "Worst error": found.guarantee,
        "On the rows": metric("max_error"),
        "On new rows": found.unseen,
        "Typical error": metric("rmse"),
        "Typical on new rows": metric("validation_rmse"),
        "Size": found.size,
        "Warnings": str(len(model.warnings) or ""),
    }


def promise(model: StoredModel) -> str:
    """One sentence: what is guaranteed, where, and at what size."""
    size, claims = " and ".join(_sizes(model)), dict[str, list[str]]()
    for one in _targets(model):
        if one.guarantee:
            integer = (one.report or {}).get("integer")
            counted = integer and wording.bound(integer["max_error"], one.relative)
            claims.setdefault(_where(one, alone=not model.by_target), []).append(
                f"{one.target or 'y'} within {_worst(one)}"
                + f" ({counted} in integers)" * bool(integer)
            )
    if not claims:
        exact = "inverse_of" in (model.options or {})
        return f"This model has {size}, and {'no error of its own' if exact else 'no known error'}."
    gives = "; and ".join(f"{' and '.join(each)} {where}" for where, each in claims.items())
    if (found := summary(model)).outcome == "missed":
        return (
            f"This model missed its tolerance of {found.tolerance}: with {size} it gives {gives}."
        )
    return f"With {size}, this model gives {gives}."


def asked(options: Mapping[str, Any] | None) -> Iterator[tuple[str, str]]:
    """A job's options, each as a label and its value."""
    if words := tolerance(options):
        yield LABELS["max_error"], words
    for name, label in LABELS.items():
        value = (options or {}).get(name)
        if value and name not in _UNSAID and value != _USUAL.get(name):
            yield label, _value(name, value) + " s" * (name == "time_limit")


def _value(name: str, value: Any) -> str:
    match value:
        case True:
            return "yes"
        case str():
            return CHOICES.get(name, {}).get(value, value)
        case int() | float():
            return wording.number(value, 9)
        case {"x": x, "y": y} if name == "through":
            return f"({_value(name, x)} → {_value(name, y)})"
        case dict():
            return "; ".join(f"{key} {_value(name, one).lower()}" for key, one in value.items())
        case list():
            return (" to " if name == "bounds" else ", ").join(_value(name, one) for one in value)
    return "any" if value is None else json.dumps(value)


def _targets(model: StoredModel) -> list[StoredModel]:
    return [models.of_target(model, at) for at in range(len(model.by_target or [""]))]


def _for_each(model: StoredModel, say: Callable[[StoredModel], str]) -> str:
    said = [(one.target, words) for one in _targets(model) if (words := say(one))]
    return "; ".join(f"{name} {words}" if model.by_target else words for name, words in said)


def _metric(one: StoredModel, name: str) -> str:
    return "" if (error := one.metrics[name]) is None else wording.error(error, one.relative)


def _worst(one: StoredModel) -> str:
    """A proved error is rounded up."""
    assert one.guarantee
    shown = wording.bound if one.guarantee["kind"] == "proved" else wording.error
    return shown(one.guarantee["max_error"], one.relative)


def _where(one: StoredModel, alone: bool) -> str:
    if not (found := one.beyond_rows):
        rows = wording.count(one.report["rows"], "row") if one.report else "rows"
        return f"on the {rows} that it was fitted to, with no guarantee between them"
    short = alone and one.formula and len(one.formula) <= 60
    truth = one.formula if short else _TRUTHS.get(found["against"], "the formula")
    if found["kind"] != "proved":
        return f"of {truth} wherever a search looked, which is not a proof"
    if len(one.features) > 2:
        return f"of {truth}, proved at every point of the inputs' ranges"
    ranges = map("{} from {}".format, one.features, spans.of_features(one))
    return f"of {truth}, proved for every {' and '.join(ranges)}"


def _sizes(model: StoredModel) -> Iterator[str]:
    terms, curve = model.metrics["terms"], (model.report or {}).get("kind") == "curve"
    single = curve and model.form == "single"
    yield wording.count(terms - 1, "segment") if single else wording.count(terms, "term")
    if use(model.options) == "optimiser" and model.size["binaries"] is not None:
        yield wording.count(model.size["binaries"], "binary variable")
    if model.size["bytes"]:
        yield f"{wording.count(model.size['bytes'], 'byte')} of tables"
