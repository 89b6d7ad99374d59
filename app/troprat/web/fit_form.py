"""The form that asks for a fit, as it starts. `fit_request` reads it once it is filled."""

import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from troprat.db.tables import Dataset
from troprat.services import formulas
from troprat.services.context import Context
from troprat.web import facts, spans, steps
from troprat.web.entries import LABELS, Entries
from troprat.web.spans import ANY
from troprat_catalog.options import JOB_OPTIONS

GOAL = "max_error", "relative", "use"  # The fields that the first screen has too.
CHOICES = "form", "loss", "side", "curvature", "effort"

_AS_THEY_ARE = *CHOICES, "drop_missing", "max_terms", "time_limit", "min_slope"
_TICKS = "targets", "features", "log", "categories", "parameters"
_OF_COLUMNS = *_TICKS, "weights", "order"  # The fields whose values are columns' positions.

Options = Mapping[str, Any]
Values = dict[str | tuple[str, str], Any]  # By option, or by option and column.


def entries(context: Context, dataset: Dataset, options: Options) -> Entries:
    """Fill in the form that would ask for these options.

    With none, it is the form that a new table has.
    """
    given = _with_columns(dataset, options)
    place = {name: str(at) for at, name in enumerate(dataset.all_names)}
    found = Entries({tick: [place[name] for name in given.get(tick, ())] for tick in _TICKS})
    if any(found[tick] != sorted(found[tick], key=int) for tick in ("features", "targets")):
        found["order"] = found["features"] + found["targets"]
    values: Values = {name: given.get(name) for name in _AS_THEY_ARE}
    values |= {"several": len(given["targets"]) > 1, "weights": place.get(given.get("weights", ""))}
    values |= _tolerance(given) | _shape(dataset, given) | _use(context, dataset, given)
    for key, value in values.items():
        if value not in (None, "") and value is not False:
            field = key if isinstance(key, str) else f"{key[0]}.{place[key[1]]}"
            found[field] = [ANY.typed(value) if isinstance(value, float) else str(value)]
    return found


def left_out(options: Options) -> list[str]:
    """List the options that were set, and for which the form has no field."""
    others = (option for name, option in JOB_OPTIONS.items() if name not in LABELS)
    return [one.name for one in others if options.get(one.name) not in (None, 0, one.default)]


def _with_columns(dataset: Dataset, options: Options) -> Options:
    default = [*formulas.by_target(dataset.formula)] if dataset.formula else dataset.names[-1:]
    targets = options.get("targets") or ([options["target"]] if "target" in options else default)
    filled = [one["name"] for one in dataset.columns if one["min"] is not None]
    others = [name for name in dataset.domain or filled if name not in targets]
    return {"features": others, **options, "targets": targets}


def _tolerance(given: Options) -> Values:
    scale, each = 100.0 if given.get("relative") else 1.0, facts.tolerances(given)
    values: Values = {"relative": "percent" if scale > 1 else None}
    for name, tolerance in each.items():
        field = ("max_error", name) if len(each) > 1 else "max_error"
        if not isinstance(tolerance, str):
            values[field] = scale * tolerance
        else:
            values[field] = _in_percent(tolerance) if scale > 1 else tolerance
    return values | {"between": given.get("between"), "inside": "; ".join(given.get("inside", ()))}


def _in_percent(formula: str) -> str:
    typed = re.fullmatch(r"\((.*)\)/100", formula)  # As the page itself writes one.
    depths = accumulate((mark == "(") - (mark == ")") for mark in typed[1]) if typed else [-1]
    return typed[1] if typed and min(depths, default=0) >= 0 else f"100*({formula})"


def _shape(dataset: Dataset, given: Options) -> Values:
    values: Values = {("monotone", name): way for name, way in given.get("monotone", {}).items()}
    limits, ranges = given.get("bounds") or {}, spans.of_dataset(dataset)
    for name in given["targets"]:
        low, high = limits.get(name, (None, None)) if isinstance(limits, dict) else limits
        values |= {("bounds.low", name): low, ("bounds.high", name): high}
    for name, own in facts.pins(given).items():
        values["through", name] = "; ".join(map(ranges[name].typed, own))
    return values


def _use(context: Context, dataset: Dataset, given: Options) -> Values:
    """Fill in what the model is for.

    A step that the page would choose stays empty, so that it follows a new tolerance.
    """
    values: Values = {"use": facts.use(given)}
    values["integers"] = given.get("minimise") != "terms" or "resolution" in given
    if typed := given.get("resolution"):
        chosen = steps.automatic(context, dataset, given) if "max_error" in given else {}
        values |= {("resolution", n): step for n, step in typed.items() if step != chosen.get(n)}
    return values


def moved(form: Entries, old: Dataset | None, new: Dataset) -> Entries:
    """Carry a form over to another reading of the same file.

    Only the goal stays if that has other columns.
    """
    before, after = old.all_names if old else [], new.all_names
    place = {str(at): str(after.index(name)) for at, name in enumerate(before) if name in after}
    if len(place) < len(after) or not set(form.get("targets", [""])) <= place.keys():
        return form.only(GOAL)
    found = Entries()
    for field, values in form.items():
        option, _, column = field.rpartition(".")
        if field in _OF_COLUMNS:
            found[field] = [place[one] for one in values if one in place]
        elif not option:
            found[field] = values
        elif column in place:
            found[f"{option}.{place[column]}"] = values
    return found
