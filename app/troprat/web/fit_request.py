"""From the filled form that asks for a fit to a job's options."""

import re
from typing import Any

from troprat.db.tables import Dataset
from troprat.errors import Invalid, quoted
from troprat.services.context import Context
from troprat.web import spans, steps
from troprat.web.entries import Entries
from troprat.web.fit_form import CHOICES

_HAS_A_NAME = re.compile(r"(?:^|[-+*/(^,]\s*)[^\W\d]")  # Which makes a tolerance a formula.


class FilledForm:
    """The form of a fit, as it was sent.

    Fields that do not apply are hidden on the page, and ignored here.
    """

    def __init__(self, context: Context, dataset: Dataset, form: Entries) -> None:
        self._context, self._dataset, self._form = context, dataset, form
        form.beside_commas = spans.uses_commas(dataset)
        self._names = dataset.all_names
        self._place = {name: at for at, name in enumerate(self._names)}
        self._spans = spans.of_dataset(dataset)
        self._weights = form.ticked("weights", dataset.names)
        self._targets = self._in_order("targets")
        taken = {*self._targets, *self._weights}
        self._features = [name for name in self._in_order("features") if name not in taken]

    def options(self) -> dict[str, Any]:
        if set(self._weights) & set(self._targets):
            raise Invalid("`weights` must be another column than the target.")
        if not self._targets:
            raise Invalid("Choose a target.")
        if not self._features:
            raise Invalid("Tick at least one input besides the target.")
        form, used = self._form, [*self._features, *self._targets]
        labels = {
            *self._names[len(self._dataset.columns) :],
            *form.ticked("categories", self._names),
        }
        options: dict[str, Any] = {name: form.text(name) for name in CHOICES} | {
            "between": form.text("between"),
            "inside": form.parts("inside"),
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
        """Keep the order of the fit that this one repeats, since its callers may go by position."""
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
        values = [
            self._one_tolerance(text.removesuffix("%").strip(), any(percents)) for text in texts
        ]
        each = dict(zip(self._targets, values, strict=True))
        return {"max_error": each if len(set(values)) > 1 else values[0], "relative": any(percents)}

    def _one_tolerance(self, text: str, in_percent: bool) -> float | str:
        if _HAS_A_NAME.search(text):
            return f"({text})/100" if in_percent else text
        if (value := self._form.read(text, "`max_error`")) <= 0:
            raise Invalid(
                "`max_error` must be above 0. Leave it empty for the most accurate model."
            )
        return float(f"{value / 100:.15g}") if in_percent else value

    def _shape(self) -> dict[str, Any]:
        form = self._form
        ways = {name: form.text(self._field("monotone", name)) for name in self._features}
        monotone = {name: way for name, way in ways.items() if way}
        limits = {
            name: [
                form.number(self._field(f"bounds.{end}", name), self._spans[name])
                for end in ("low", "high")
            ]
            for name in self._targets
        }
        for name, (low, high) in limits.items():
            if low is not None and high is not None and low >= high:
                raise Invalid(f"`bounds`: the least {quoted(name)} must be under the most.")
        return {
            "monotone": monotone,
            "min_slope": form.number("min_slope"),
            "bounds": {name: ends for name, ends in limits.items() if ends != [None, None]},
            "through": self._pins(),
        }

    def _pins(self) -> list[dict[str, list[float]]]:
        names, width = [*self._features, *self._targets], len(self._features)
        typed = {name: self._form.text(self._field("through", name)) for name in names}
        self._refuse_commas_between_pins(typed)
        each = [
            [
                self._form.read(text.strip(), f"{quoted(name)} in `through`", self._spans[name])
                for text in own.rstrip("; ").split(";")[:101]  # One more than the solver takes.
            ]
            if own.rstrip("; ")
            else []
            for name, own in typed.items()
        ]
        if len(set(map(len, each))) > 1:
            raise Invalid(
                "`through` needs as many values for each input as for each target, with semicolons"
                " between them."
            )
        return [{"x": list(one[:width]), "y": list(one[width:])} for one in zip(*each, strict=True)]

    def _refuse_commas_between_pins(self, typed: dict[str, str]) -> None:
        """Ask what 0,2000 is, if every field can be two points as well as one."""
        pairs = [re.fullmatch(r"(-?\d+),(\d+)", text) for text in typed.values()]
        if not all(pairs):
            return
        halves = {name: pair.groups() for name, pair in zip(typed, pairs, strict=True) if pair}
        inside = (
            self._spans[name].holds(float(one)) for name in self._features for one in halves[name]
        )
        padded = any(second.endswith("0") for _, second in halves.values())  # No decimal would be.
        if all(inside) and (padded or not self._form.beside_commas):
            name = self._features[0]
            first, second = halves[name]
            raise Invalid(
                f"`through`: {quoted(typed[name])} can be two values or one. For two, type"
                f" {first}; {second}. For one, type {first}.{second} or end it with a semicolon."
            )

    def _use(self, options: dict[str, Any]) -> dict[str, Any]:
        form, use = self._form, self._form.text("use")
        if use not in ("optimiser", "firmware"):
            return {}
        fields = {name: self._field("resolution", name) for name in self._features + self._targets}
        typed = {name: form.number(field) for name, field in fields.items() if form.text(field)}
        in_counts = use == "firmware" and "integers" in form
        if "max_error" not in options and not (in_counts and len(typed) == len(fields)):
            what = "an optimiser" if use == "optimiser" else use
            raise Invalid(f"Give a `max_error`. A model for {what} is the smallest that meets one.")
        if use == "optimiser":
            known = [n for n in form.ticked("parameters", self._names) if n in self._features]
            return {"minimise": "binaries", "parameters": known}
        if not in_counts:
            return {"minimise": "terms"}
        if any(not step or step < 0 for step in typed.values()):
            raise Invalid("`resolution` must be above 0.")
        if "max_error" not in options:
            return {"resolution": typed}
        chosen = steps.automatic(self._context, self._dataset, options)
        return {"minimise": "bytes", "resolution": chosen | typed}
