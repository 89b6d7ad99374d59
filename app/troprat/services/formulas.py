"""Datasets that stand for a function: a formula for each target, or a network, on a domain."""

from typing import NamedTuple

from sqlalchemy import select

from troprat.db.tables import Dataset
from troprat.errors import Invalid, listed, quoted
from troprat.ingest.table import Table
from troprat.services.context import Context
from troprat_solver import Formula, InvalidInput, network_outputs

Texts = str | dict[str, str]
Ranges = dict[str, list[float]]

TARGET = "f"  # The name of a lone formula's.


def by_target(formula: Texts) -> dict[str, str]:
    return {TARGET: formula} if isinstance(formula, str) else formula


class Function(NamedTuple):
    """What a dataset's rows are a sample of."""

    formula: Texts  # Of a network, words that stand in its place.
    domain: Ranges
    inside: list[str] | None = None
    network: bytes | None = None


def sampled(formula: Texts, domain: Ranges, inside: list[str] | None) -> tuple[Table, Function]:
    made = {}
    for target, text in by_target(formula).items():
        try:
            made[target] = Formula(text, domain, inside)
        except InvalidInput as error:
            raise Invalid(str(error) if formula is text else f"{quoted(target)}: {error}") from None
    return _table(made, domain), Function(formula, domain, inside or None)


def sampled_network(
    network: bytes, domain: Ranges, inside: list[str] | None
) -> tuple[Table, Function]:
    made = _outputs(network, domain, inside)
    texts = {target: output.text for target, output in made.items()}
    return _table(made, domain), Function(texts.get(TARGET, texts), domain, inside or None, network)


def _outputs(network: bytes, domain: Ranges, inside: list[str] | None) -> dict[str, Formula]:
    outputs = network_outputs(network, domain, inside)
    if len(outputs) == 1:
        return {TARGET: outputs[0]}
    return {f"{TARGET}{at}": output for at, output in enumerate(outputs)}


def _table(formulas: dict[str, Formula], domain: Ranges) -> Table:
    columns = []
    for target, formula in formulas.items():
        if target in domain:
            raise Invalid(
                f"domain: {quoted(target)} is the name of the target. Rename the input, or give the"
                ' `target` another name. In JSON that is {"formula": {"gain": ...}}'
            )
        try:
            x, y = formula.sample()
        except InvalidInput as error:
            raise Invalid(f"{quoted(target)}: " * (len(formulas) > 1) + str(error)) from None
        columns.append(y)
    return Table([*domain, *formulas], [*x.T, *columns])


def of_job(
    context: Context, dataset: Dataset, targets: list[str], features: list[str]
) -> list[Formula]:
    """Return the formulas of a job's targets, if any, with their inputs in the job's order."""
    if not (dataset.formula and dataset.domain):
        return []
    texts = by_target(dataset.formula)
    if not set(targets) <= set(texts):
        raise Invalid(f"target: this dataset has a formula only for {listed(texts)}")
    if foreign := [name for name in features if name not in dataset.domain]:
        raise Invalid(f"features: {quoted(foreign[0])} is no input of this dataset's `domain`")
    with context.db.read() as session:
        network = session.scalar(select(Dataset.network).filter_by(id=dataset.id))
    outputs = _outputs(network, dataset.domain, dataset.inside) if network else {}
    whole = [
        outputs.get(name) or Formula(texts[name], dataset.domain, dataset.inside)
        for name in targets
    ]
    if features == whole[0].names:
        return whole
    if missing := [name for one in whole for name in one.used if name not in features]:
        raise Invalid(
            f"features: must have every input that the formula uses, as {listed(missing)}"
        )
    ranges = dict(zip(whole[0].names, zip(*whole[0].domain, strict=True), strict=True))
    return [one.on({name: ranges[name] for name in features}) for one in whole]
