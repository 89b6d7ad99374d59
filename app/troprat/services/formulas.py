"""Datasets that stand for a function: a formula for each target, on a box."""

from troprat.db.tables import Dataset
from troprat.errors import Invalid, listed, quoted
from troprat.ingest.table import Table
from troprat_solver import Formula, InvalidInput

Texts = str | dict[str, str]
Ranges = dict[str, list[float]]

TARGET = "f"  # The name of a lone formula's.


def by_target(formula: Texts) -> dict[str, str]:
    return {TARGET: formula} if isinstance(formula, str) else formula


def sampled(formula: Texts, domain: Ranges) -> Table:
    columns = []
    for target, text in by_target(formula).items():
        if target in domain:
            raise Invalid(
                f"domain: {quoted(target)} is the name of the target. Rename the input, or give the"
                ' `target` another name. In JSON that is {"formula": {"gain": ...}}'
            )
        try:
            x, y = Formula(text, domain).sample()
        except InvalidInput as error:
            raise Invalid(str(error) if formula is text else f"{quoted(target)}: {error}") from None
        columns.append(y)
    return Table([*domain, *by_target(formula)], [*x.T, *columns])


def of_job(dataset: Dataset, targets: list[str], features: list[str]) -> list[Formula]:
    """Those of its targets, if it has any, with the inputs in the order of its features."""
    if not (dataset.formula and dataset.domain):
        return []
    texts = by_target(dataset.formula)
    if not set(targets) <= set(texts):
        raise Invalid(f"target: this dataset has a formula only for {listed(texts)}")
    if foreign := [name for name in features if name not in dataset.domain]:
        raise Invalid(f"features: {quoted(foreign[0])} is no input of this dataset's `domain`")
    whole = [Formula(texts[name], dataset.domain) for name in targets]
    if features == whole[0].names:
        return whole
    if missing := [name for one in whole for name in one.used if name not in features]:
        raise Invalid(
            f"features: must have every input that the formula uses, as {listed(missing)}"
        )
    return [Formula(one.text, {name: dataset.domain[name] for name in features}) for one in whole]
