"""Measuring a stored model on a stored dataset."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import troprat_solver
from troprat.db.tables import Dataset, StoredModel
from troprat.errors import Invalid, listed
from troprat.ingest import levels
from troprat.services import lookup, models
from troprat.services.context import Context
from troprat.services.fit_input import Loader


def evaluate(
    context: Context, model_id: str, dataset_id: str, given: dict[str, Any]
) -> dict[str, Any]:
    """Measure a model on a dataset.

    Of several targets, measure the one that is named, or else each that the dataset has.
    """
    with context.db.read() as session:
        stored, model = models.load(session, model_id)
        with lookup.named_in("dataset_id"):
            dataset = lookup.find(session, Dataset, dataset_id)
        if (pairs := dataset.rows * model.terms) > context.limits.pairs:
            raise Invalid(
                f"This evaluation is too big: {model.terms:,} terms on {dataset.rows:,} rows make"
                f" {pairs:,} pairs, and the limit is {context.limits.pairs:,}. Use fewer rows."
            )
        output = given.get("output", given.get("target"))
        numbers = [models.target_number(stored, output, "output")]
        if every := output is None and model.targets > 1:
            numbers = [at for at, name in enumerate(stored.targets) if name in dataset.names] or [0]
        loader = Loader(context, session)
        each = [_prepared(loader, stored, model, number, dataset, given) for number in numbers]
    found = [measure() for measure in each]
    by_target = {stored.targets[at]: one for at, one in zip(numbers, found, strict=True) if every}
    return found[0] | {"by_target": by_target or None}


def _prepared(
    loader: Loader,
    whole: StoredModel,
    model: troprat_solver.Model,
    number: int,
    dataset: Dataset,
    given: dict[str, Any],
) -> Callable[[], dict[str, Any]]:
    """Read what one target needs. Options that are not given are those it was fitted with."""
    fitted = {"relative": False, "loss": "max", "side": "both"}
    for source in (whole.options or {}, whole.report or {}):
        fitted |= {name: source[name] for name in fitted if name in source}
    stored = models.of_target(whole, number)
    target = whole.targets[number] if whole.targets else dataset.names[-1]
    options = {
        "drop_missing": False,
        "features": stored.features,
        "target": target,
        **fitted,
        **given,
    }
    if len(options["features"]) != len(stored.features):
        raise Invalid(f"features: must name a column for each of {listed(stored.features)}")
    warnings: list[str] = []
    named = dict(zip(stored.features, options["features"], strict=True))
    known = {named[name]: own for name, own in levels.by_name(stored.categories).items()}
    x, y, labels, *_ = loader.sample(dataset, options, "dataset", warnings, known)

    def measure() -> dict[str, Any]:
        comparable = options["relative"] == fitted["relative"] and (whole.by_target or not number)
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
        if outside := int(models.domain(stored).excludes(x).sum()):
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

    return measure
