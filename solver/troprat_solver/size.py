"""How large a model is, by each measure that a user may care for."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from troprat_catalog.options import Measure
from troprat_solver.errors import InvalidInput
from troprat_solver.integer.counts import stored_bytes
from troprat_solver.integer.targets import integer_functions
from troprat_solver.milp.formulation import formulate
from troprat_solver.model import Domain, Model
from troprat_solver.model.regions import regions


class ModelSize(NamedTuple):
    """A model's size. A measure is None where it does not apply, or is too costly to count."""

    terms: int
    regions: int | None = None
    binaries: int | None = None
    bytes: int | None = None


class Count(NamedTuple):
    amount: int
    tie: int  # What to go by between equal amounts.


def model_size(
    model: Model, domain: Domain | None, resolution: Sequence[float] | None = None
) -> ModelSize:
    """Count a model's terms, regions, binaries and bytes.

    `resolution` has the step of each feature and then of each target.
    """
    if domain is None:
        return ModelSize(model.terms)
    counts = {name: measure(model, domain) for name, measure in MEASURES.items()}
    size = ModelSize(**{name: count.amount for name, count in counts.items() if count})
    with suppress(InvalidInput):
        if resolution is not None:
            functions = [one for one, _ in integer_functions(model, domain, resolution)]
            return size._replace(bytes=stored_bytes(functions))
    return size


def _regions(model: Model, domain: Domain) -> Count | None:
    return None if (found := regions(model, domain)) is None else Count(found, model.terms)


def _binaries(model: Model, domain: Domain) -> Count | None:
    """Those of y = f(x) on the whole domain."""
    try:
        binary = formulate(model, domain).program.binary
    except InvalidInput:
        return None
    return Count(int(binary.sum()), len(binary))


MEASURES: dict[Measure, Callable[[Model, Domain], Count | None]] = {
    "terms": lambda model, _: Count(model.terms, 0),
    "regions": _regions,
    "binaries": _binaries,
}
