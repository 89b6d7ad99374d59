"""One prediction from the page, with what is to be said about it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from troprat import wording
from troprat.db.tables import Dataset
from troprat.errors import Invalid, listed, quoted
from troprat.ingest import levels
from troprat.services import lookup, models, prediction
from troprat.services.context import Context
from troprat.web import spans
from troprat.web.entries import Entries
from troprat.web.spans import ANY
from troprat_solver import InvalidInput

LEVEL = 0.9


class Answer(NamedTuple):
    values: list[str]
    intervals: list[str]
    warnings: list[str]


def predict(context: Context, id: str, form: Entries) -> Answer:
    model = models.get(context, id)
    served, ranges = models.served(context, model.id), spans.of_model(model)
    known = levels.by_name(model.categories)  # These come from a list, as their numbers.
    form.beside_commas = spans.uses_commas(lookup.surviving(context, Dataset, model.dataset_id))
    x = [
        form.read(form.text(f"x.{at}"), quoted(name), ANY if name in known else ranges[name])
        for at, name in enumerate(model.features)
    ]
    try:
        found = prediction.predict(context, served, np.array([x]), False, "allow")
    except InvalidInput:
        raise Invalid(
            f"The model overflows there. Try smaller values of {listed(model.features)}."
        ) from None
    warnings = [
        f"{quoted(name)} is outside the range that was fitted, {span}. The error there is unknown."
        for name, value in zip(model.features, x, strict=True)
        if not (span := ranges[name]).holds(value)
    ]
    if len(prediction.unsupported(served, found)):
        warnings.append("No fitted row is near this point, so the true value may be far from this.")

    def shown(name: str, value: float) -> str:
        return ranges[name].shown(value) if name in model.dates else wording.number(value, 7)

    names, intervals = model.targets or ["y"], []
    with suppress(Invalid, InvalidInput):  # It has too few held-out rows, or none.
        if not (warnings or model.beyond_rows):
            ends = (one.ravel() for one in prediction.interval(served, found, LEVEL).values())
            intervals = [
                f"{name} from {spans.Span(low, high, name in model.dates)}"
                for name, low, high in zip(names, *ends, strict=True)
            ]
    values = zip(names, found.y.ravel().tolist(), strict=True)
    return Answer([f"{name} = {shown(name, value)}" for name, value in values], intervals, warnings)
