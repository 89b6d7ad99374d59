"""The form that asks for a fit: from its entries to a job's options, and back."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from troprat.db.tables import Dataset
from troprat.errors import Invalid, quoted
from troprat.services import datasets, formulas
from troprat.services.context import Context
from troprat.web import facts, spans
from troprat.web.entries import Entries
from troprat.web.spans import ANY

GOAL = "max_error", "relative", "use"  # The fields that the first screen has too.
MOST_COUNTS = 30_000  # In an input's range, at a step that the page chooses.

_CHOICES = "form", "loss", "side", "curvature"
_TICKS = "features", "log", "categories", "parameters"


def columns(dataset: Dataset) -> list[str]:
    return [*dataset.names, *(one["name"] for one in dataset.categories)]


def entries(dataset: Dataset, options: Mapping[str, Any]) -> Entries:
    """The form that would ask for these options. With none, it is the form that a new table has."""
    names, ranges = (
        columns(dataset),
        dict(zip(dataset.names, spans.of_dataset(dataset), strict=True)),
    )
    place = {name: str(at) for at, name in enumerate(names)}
    default = formulas.by_target(dataset.formula) if dataset.formula else dataset.names[-1:]
    targets = options.get("targets") or ([options["target"]] if "target" in options else [*default])
    others = [n for n in dataset.domain or dataset.names if n not in targets and ranges[n] != ANY]
    given = {"features": others, **options}
    ticked = {"targets": targets} | {name: given.get(name, ()) for name in _TICKS}
    found = Entries({name: [place[one] for one in each] for name, each in ticked.items()})
    found["order"] = found["features"] + found["targets"]

    scale, limits = 100 if given.get("relative") else 1, given.get("bounds") or {}
    texts = {name: given.get(name) for name in (*_CHOICES, "between", "drop_missing")}
    texts |= {name: given.get(name) for name in ("max_terms", "time_limit", "min_slope")}
    texts |= {"use": facts.use(given), "relative": "percent" * (scale > 1)}
    texts |= {"several": len(targets) > 1, "weights": place.get(given.get("weights", ""))}
    texts["integers"] = given.get("minimise") != "terms" or "resolution" in given
    for name, tolerance in facts.tolerances(given).items():
        texts[f"max_error.{place[name]}" if name else "max_error"] = scale * tolerance
    for option in ("monotone", "resolution"):
        texts |= {f"{option}.{place[name]}": one for name, one in given.get(option, {}).items()}
    for name in targets:
        ends = limits.get(name, ()) if isinstance(limits, dict) else limits
        texts |= dict(
            zip((f"bounds.low.{place[name]}", f"bounds.high.{place[name]}"), ends, strict=False)
        )
    points = [[*_listed(pin["x"]), *_listed(pin["y"])] for pin in given.get("through", ())]
    for name, values in zip(
        [*given["features"], *targets], zip(*points, strict=True), strict=False
    ):
        texts[f"through.{place[name]}"] = "; ".join(map(ranges.get(name, ANY).exact, values))
    for name, value in texts.items():
        if value not in (None, "") and value is not False:
            found[name] = [ANY.exact(value) if isinstance(value, float) else str(value)]
    return found


def _listed(numbers: float | list[float]) -> list[float]:
    return numbers if isinstance(numbers, list) else [numbers]


class Request:
    """A filled form. Fields that do not apply are hidden on the page, and ignored here."""

    def __init__(self, context: Context, dataset: Dataset, form: Entries) -> None:
        self._context, self._dataset, self._form = context, dataset, form
        self._names = columns(dataset)
        self._place = {name: at for at, name in enumerate(self._names)}
        self._spans = dict(zip(dataset.names, spans.of_dataset(dataset), strict=True))
        self._weights = form.ticked("weights", dataset.names)
        self._targets = self._in_order("targets")
        taken = {*self._targets, *self._weights}
        self._features = [name for name in self._in_order("features") if name not in taken]

    def attempts(self) -> Iterator[dict[str, Any]]:
        """Options to submit, the boldest first."""
        options, between = self._options(), self._form.text("between")
        if self._dataset.formula or "max_error" not in options:
            yield options
        elif between:
            yield options | {"between": between}
        else:
            yield from (options | {"between": "linear"}, options)

    def _options(self) -> dict[str, Any]:
        if not self._targets:
            raise Invalid("Choose a target.")
        if not self._features:
            raise Invalid("Tick at least one input besides the target.")
        form, used = self._form, [*self._features, *self._targets]
        labels = {*self._names[len(self._spans) :], *form.ticked("categories", self._names)}
        options: dict[str, Any] = {name: form.text(name) for name in _CHOICES} | {
            "form": form.text("form") or "any",
            "target": self._targets[0],
            "targets": self._targets * (len(self._targets) > 1),
            "features": self._features,
            "categories": [name for name in self._features if name in labels],
            "log": [name for name in form.ticked("log", self._names) if name in used],
            "weights": next(iter(self._weights), None),
            "drop_missing": "drop_missing" in form,
            "max_terms": form.count("max_terms"),
            "time_limit": form.number("time_limit"),
        }
        options |= self._tolerance() | self._shape()
        options |= self._use(options)
        return {name: one for name, one in options.items() if one or type(one) in (int, float)}

    def _in_order(self, field: str) -> list[str]:
        """That of the fit which this repeats, since its callers may go by position."""
        order = {place: at for at, place in enumerate(self._form.get("order", ()))}
        ticked = self._form.ticked(field, self._names)
        return sorted(ticked, key=lambda name: order.get(str(self._place[name]), len(order)))

    def _field(self, option: str, name: str) -> str:
        return f"{option}.{self._place[name]}"

    def _tolerance(self) -> dict[str, Any]:
        form, several = self._form, len(self._targets) > 1
        common = form.text("max_error")
        own = (several and form.text(self._field("max_error", name)) for name in self._targets)
        texts = [text or common for text in own]
        percents = {"relative" in form or text.endswith("%") for text in texts}
        if not any(texts):
            return {"relative": "relative" in form}
        if not all(texts) or len(percents) > 1:
            raise Invalid("Give every target a `max_error`, either all in percent or none.")
        values = [ANY.read(text.removesuffix("%").strip(), "`max_error`") for text in texts]
        if min(values) <= 0:
            raise Invalid(
                "`max_error` must be above 0. Leave it empty for the most accurate model."
            )
        values = [float(f"{value / 100:.15g}") for value in values] if any(percents) else values
        each = dict(zip(self._targets, values, strict=True))
        return {"max_error": each if len(set(values)) > 1 else values[0], "relative": any(percents)}

    def _shape(self) -> dict[str, Any]:
        form = self._form
        ways = {name: form.text(self._field("monotone", name)) for name in self._features}
        monotone = {name: way for name, way in ways.items() if way}
        limits = {
            name: [form.number(self._field(f"bounds.{end}", name)) for end in ("low", "high")]
            for name in self._targets
        }
        return {
            "monotone": monotone,
            "min_slope": form.number("min_slope"),
            "bounds": {name: ends for name, ends in limits.items() if ends != [None, None]},
            "through": self._pins(),
        }

    def _pins(self) -> list[dict[str, list[float]]]:
        names, width = [*self._features, *self._targets], len(self._features)
        typed = {n: self._form.text(self._field("through", n)).split(";", 1000) for n in names}
        each = [
            [
                self._spans.get(name, ANY).read(text.strip(), f"{quoted(name)} in `through`")
                for text in texts
                if text.strip()
            ]
            for name, texts in typed.items()
        ]
        if len(set(map(len, each))) > 1:
            raise Invalid(
                "`through` needs as many values for each input as for each target, with semicolons"
                " between them."
            )
        return [{"x": list(one[:width]), "y": list(one[width:])} for one in zip(*each, strict=True)]

    def _use(self, options: dict[str, Any]) -> dict[str, Any]:
        form, use = self._form, self._form.text("use")
        if use not in ("optimiser", "firmware"):
            return {}
        if "max_error" not in options:
            what = "an optimiser" if use == "optimiser" else use
            raise Invalid(f"Give a `max_error`. A model for {what} is the smallest that meets one.")
        if use == "optimiser":
            known = [n for n in form.ticked("parameters", self._names) if n in self._features]
            return {"minimise": "binaries", "parameters": known}
        if "integers" not in form:
            return {"minimise": "terms"}
        if clash := next((n for n in ("categories", "curvature", "log") if options[n]), None):
            raise Invalid(
                f"Integer code cannot have `{clash}`. Leave that out, or untick `integers`."
            )
        steps = {
            name: self._step(name, options)
            if (typed := form.number(self._field("resolution", name))) is None
            else typed
            for name in [*self._features, *self._targets]
        }
        return {"minimise": "bytes", "resolution": steps}

    def _step(self, name: str, options: dict[str, Any]) -> float:
        """A power of ten: 1 for an input that is in counts already."""
        low, high, _ = self._spans[name]
        if self._spans[name] == ANY:
            return 1
        if name in self._targets:
            allowed = facts.tolerances(options)
            unit = min(abs(low), abs(high)) or 1 if options["relative"] else 1
            power = math.floor(math.log10(allowed.get(name, allowed.get("", 1)) * unit / 5 or 1))
        else:
            (values,) = datasets.columns(self._context, self._dataset, [self._place[name]])
            counts = high - low >= 200 and not (values % 1 > 0).any()
            power = 0 if counts else math.ceil(math.log10((high - low) / MOST_COUNTS or 1))
        least = math.floor(math.log10(max(abs(low), abs(high)) or 1)) - 8  # For 32 bits.
        return float(f"1e{max(power, least)}")
