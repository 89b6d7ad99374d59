"""What the page says of a model, beyond the `wording` that it shares with the command."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from troprat import wording
from troprat.db.tables import Job, StoredModel
from troprat.services import models
from troprat.web import spans
from troprat.web.entries import CHOICES, LABELS
from troprat.web.spans import ANY, Span

_UNSAID = {"target", "targets", "features", "relative", "max_error"}
_USUAL = {"side": "both", "loss": "max", "form": "any", "effort": "quick"}


class Summary(NamedTuple):
    """What it takes to choose among models."""

    tolerance: str
    outcome: str  # "met" or "missed", if it had a tolerance.
    excess: str
    guarantee: str
    unseen: str
    size: str


def fields(row: object) -> dict[str, Any]:
    """Return a row as `wording` takes it."""
    return vars(row) | {"guarantee": getattr(row, "guarantee", None)}


def use(options: Mapping[str, Any] | None) -> str:
    """Say what a model was fitted for."""
    measure = (options or {}).get("minimise")
    if measure in ("bytes", "terms") or "resolution" in (options or {}):
        return "firmware"
    return "optimiser" if measure == "binaries" else "accuracy"


def tolerances(options: Mapping[str, Any] | None) -> dict[str, float | str]:
    """Return the tolerances by target, or one under no name.

    An imported model's options may be anything.
    """
    given = (options or {}).get("max_error")
    each: dict[str, Any] = given if isinstance(given, dict) else {"": given}
    return {
        name: one
        for name, one in each.items()
        if isinstance(one, str) or (type(one) in (int, float) and one > 0)
    }


def tolerance(options: Mapping[str, Any] | None) -> str:
    relative = bool((options or {}).get("relative"))

    def shown(one: float | str) -> str:
        return (
            one + " times |y|" * relative if isinstance(one, str) else wording.error(one, relative)
        )

    return "; ".join(f"{name} {shown(one)}".lstrip() for name, one in tolerances(options).items())


def pins(options: Mapping[str, Any]) -> dict[str, tuple[float, ...]]:
    """Return a job's `through`, by column."""
    points = [np.hstack([pin["x"], pin["y"]]).tolist() for pin in options.get("through", ())]
    names = [*options["features"], *(options.get("targets") or [options["target"]])]
    return dict(zip(names, zip(*points, strict=True), strict=False))


def summary(model: StoredModel) -> Summary:
    def guarantee(one: StoredModel) -> str:
        where = {"proved": "proved", "searched": "not proved", "rows": "on the rows"}
        return f"{_worst(one)} {where[one.guarantee['kind']]}{_also(one)}" if one.guarantee else ""

    allowed = tolerances(model.options) if model.stop_reason else {}
    ratios = [
        _judged_by(one) / (1 if isinstance(limit, str) else limit)
        for one in _targets(model)
        if one.guarantee and (limit := allowed.get(one.target or "", allowed.get("")))
    ]
    ratio = max(ratios, default=0)
    met = model.stop_reason == "target_reached" and ratio <= 1 + 1e-9
    outcome = "" if not ratios else "met" if met else "missed"
    excess = f"{wording.number(ratio, 2)}×" if ratio >= 1.1 else ""
    unseen = _for_each(model, lambda one: _metric(one, "validation_max_error"))
    shown = _for_each(model, guarantee), unseen, ", ".join(_sizes(model))
    return Summary(tolerance(model.options), outcome, excess, *shown)


def label(model: StoredModel, aliases: Sequence[str] = ()) -> str:
    """Name a model so that it can be told from others of the same dataset."""
    asked, size = tolerance(model.options), wording.count(model.metrics["terms"], "term")
    details = [*aliases, size, *([f"tolerance {asked}"] if asked else []), model.id[-6:]]
    return f"{wording.title(fields(model))} ({', '.join(details)})"


def measurements(model: StoredModel) -> dict[str, str]:
    """Return a model's figures, under labels that every kind of model shares."""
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
    """Say in one sentence what is guaranteed, where, and at what size."""
    size, claims = " and ".join(_sizes(model)), dict[str, list[str]]()
    for one in _targets(model):
        if one.guarantee:
            claims.setdefault(_where(one, alone=not model.by_target), []).append(
                f"{one.target or 'y'} within {_worst(one)}{_also(one)}"
            )
    if not claims:
        return f"This model has {size}, and its error has not been measured."
    gives = "; and ".join(f"{' and '.join(each)} {where}" for where, each in claims.items())
    if (found := summary(model)).outcome == "missed":
        return (
            f"This model missed its tolerance of {found.tolerance}: with {size} it gives {gives}."
        )
    return f"With {size}, this model gives {gives}."


def figures(model: StoredModel) -> Iterator[tuple[str, str, str]]:
    """Yield the figures of `wording`, with a range of dates written as dates."""
    for label, figure, about in wording.figures(fields(model)):
        if not (label.lower().endswith("range") and set(model.targets) & set(model.dates)):
            yield label, figure, about


def asked(made: Job | StoredModel, ranges: Mapping[str, Span] = {}) -> Iterator[tuple[str, str]]:
    """Yield a model's options, each as a label and its value."""
    options = made.options or {}
    if words := tolerance(options):
        yield LABELS["max_error"], words
    for name, label in LABELS.items():
        value = options.get(name)
        if name == "through" and value and (isinstance(made, Job) or made.job_id):
            each = [[*map(ranges.get(n, ANY).exact, own)] for n, own in pins(options).items()]
            yield label, "; ".join(f"({', '.join(point)})" for point in zip(*each, strict=True))
        elif value and name not in _UNSAID and value != _USUAL.get(name):
            yield label, _value(name, value) + (" s" if name == "time_limit" else "")


def _value(name: str, value: Any) -> str:
    match value:
        case True:
            return "yes"
        case str():
            return CHOICES.get(name, {}).get(value, value)
        case int() | float():
            return wording.number(value, 9)
        case dict():
            return "; ".join(f"{key} {_value(name, one).lower()}" for key, one in value.items())
        case list():
            return {"bounds": " to ", "inside": "; "}.get(name, ", ").join(
                _value(name, one) for one in value
            )
    return "any" if value is None else json.dumps(value)


def _targets(model: StoredModel) -> list[StoredModel]:
    return [models.of_target(model, at) for at in range(len(model.by_target or [""]))]


def _for_each(model: StoredModel, say: Callable[[StoredModel], str]) -> str:
    said = [(one.target, words) for one in _targets(model) if (words := say(one))]
    return "; ".join(f"{name} {words}" if model.by_target else words for name, words in said)


def _metric(one: StoredModel, name: str) -> str:
    return "" if (error := one.metrics[name]) is None else wording.error(error, one.relative)


def _worst(one: StoredModel) -> str:
    """Write the worst error, which is rounded up if it is proved."""
    assert one.guarantee
    shown = wording.bound if one.guarantee["kind"] == "proved" else wording.error
    seconds = one.target in one.dates and not (one.relative or one.tolerance)
    return shown(one.guarantee["max_error"], one.relative, one.tolerance) + (
        " s" if seconds else ""
    )


def _judged_by(one: StoredModel) -> float:
    """Return the error that a tolerance is about."""
    assert one.guarantee
    report = one.report or {}
    if report.get("weighted_error") is not None:
        return float(report["weighted_error"])
    return float(max(one.guarantee["max_error"], (report.get("integer") or {}).get("max_error", 0)))


def _also(one: StoredModel) -> str:
    report = one.report or {}
    if (weighted := report.get("weighted_error")) is not None:
        return f" ({wording.error(weighted, one.relative, one.tolerance)} when weighted)"
    if integer := report.get("integer"):
        return f" ({wording.bound(integer['max_error'], one.relative, one.tolerance)} in integers)"
    return ""


def _where(one: StoredModel, alone: bool) -> str:
    if not (found := one.beyond_rows):
        rows = wording.count(one.report["rows"], "row") if one.report else "rows"
        return f"on the {rows} that it was fitted to, with no guarantee between them"
    short = alone and one.formula and len(one.formula) <= 60
    truth = one.formula if short else wording.TRUTHS.get(found["against"], "the rows")
    if found["kind"] != "proved":
        return f"of {truth} wherever a search looked, which is not a proof"
    inside = " and ".join(wording.inequalities(fields(one)))
    where = inside and f", where {inside}"
    if wording.has_gaps(fields(one)):
        where += f", {wording.WITH_VALUES}"
    if len(one.features) > 2:
        return f"of {truth}, proved at every point of the inputs' ranges{where}"
    ranges = map("{} from {}".format, one.features, spans.of_model(one).values())
    return f"of {truth}, proved for every {' and '.join(ranges)}{where}"


def _sizes(model: StoredModel) -> Iterator[str]:
    terms, curve = model.metrics["terms"], (model.report or {}).get("kind") == "curve"
    single = curve and model.form == "single"
    yield wording.count(terms - 1, "segment") if single else wording.count(terms, "term")
    if use(model.options) == "optimiser" and model.size["binaries"] is not None:
        yield wording.count(model.size["binaries"], "binary variable")
    if model.size["bytes"]:
        yield f"{wording.count(model.size['bytes'], 'byte')} of tables"
