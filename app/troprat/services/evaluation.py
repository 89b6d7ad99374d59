"""Measuring a stored model on a stored dataset."""

from dataclasses import asdict
from typing import Any

import troprat_solver
from troprat.db.tables import Dataset
from troprat.errors import Invalid, listed
from troprat.services import lookup, models
from troprat.services.context import Context
from troprat.services.fit_input import Loader


def evaluate(
    context: Context, model_id: str, dataset_id: str, given: dict[str, Any]
) -> dict[str, Any]:
    """Options that are not given are those that the model was fitted with."""
    with context.db.read() as session:
        stored, model = models.load(session, model_id)
        with lookup.named_in("dataset_id"):
            dataset = lookup.find(session, Dataset, dataset_id)
        fitted = {"relative": False, "loss": "max", "side": "both"}
        for source in (stored.options or {}, stored.report or {}):
            fitted |= {name: source[name] for name in fitted if name in source}
        output = given.get("output", given.get("target"))
        number = models.target_number(stored, output, "output")
        target = stored.targets[number] if stored.targets else dataset.names[-1]
        columns = {"features": stored.features, "target": target}
        options = {"drop_missing": False, **columns, **fitted, **given}
        if len(options["features"]) != len(stored.features):
            raise Invalid(f"features: must name a column for each of {listed(stored.features)}")
        if (pairs := dataset.rows * model.terms) > context.limits.pairs:
            raise Invalid(
                f"This evaluation is too big: {model.terms:,} terms on {dataset.rows:,} rows make"
                f" {pairs:,} pairs, and the limit is {context.limits.pairs:,}. Use fewer rows."
            )
        warnings: list[str] = []
        x, y, labels = Loader(context, session).sample(dataset, options, "dataset", warnings)

    comparable = options["relative"] == fitted["relative"] and not number
    found = troprat_solver.evaluate(
        model.output(number),
        x,
        y,
        relative=options["relative"],
        loss=options["loss"],
        side=options["side"],
        training_error=stored.metrics["max_error"] if comparable else None,
        labels=labels,
    )
    outside = int(models.domain(stored).excludes(x).sum())
    if outside:
        warnings.append(
            f"The inputs are outside the training range in {outside:,} of the {len(y):,} rows,"
            " where the model extrapolates."
        )
    return asdict(found) | {
        "model_id": stored.id,
        "dataset_id": dataset.id,
        "extrapolated_rows": outside,
        "warnings": warnings + found.warnings,
    }
