"""How large a model is, by each measure that a user may care for."""

from typing import NamedTuple

from troprat_solver.model.domain import Domain
from troprat_solver.model.factored import PiecewiseLinear
from troprat_solver.model.regions import regions


class ModelSize(NamedTuple):
    """None where a measure does not apply, or is too costly to count."""

    terms: int
    regions: int | None = None
    binaries: int | None = None
    bytes: int | None = None


def model_size(model: PiecewiseLinear, domain: Domain | None) -> ModelSize:
    return ModelSize(model.terms, regions(model, domain) if domain else None)
