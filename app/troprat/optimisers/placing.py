"""What the adapters share: a model of any origin, and its program for the inputs' bounds."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from msgspec import json, structs
from numpy.typing import ArrayLike

import troprat_solver as solver
from troprat.client import Model, ModelSummary
from troprat.errors import listed
from troprat_catalog.formats import Relation
from troprat_solver import Domain, InvalidInput

AnyModel = ModelSummary | solver.Result | solver.Exportable | solver.Model
Relations = Relation | Mapping[Any, Relation]

NOT_BINARY = (
    "`on` must be a binary variable, or something else that can only be 0 or 1. A fraction of it"
    " would scale the model down. For several units, call `add` for each, with a binary of its own"
)
ROUNDING = 1e-9  # Of an input's range: a number this far outside it is taken for its end.


@dataclass(frozen=True)
class Placing:
    """Features and targets go by their names, or by their positions where they have none."""

    model: solver.Model
    domain: Domain | None
    features: Sequence[Hashable]
    targets: Sequence[Hashable]
    categories: Mapping[Any, Sequence[Any]]

    @classmethod
    def of(cls, given: AnyModel) -> Self:
        if isinstance(given, ModelSummary):
            given = _fetched(given)
        if isinstance(given, solver.Model):
            given = solver.Exportable(given)
        if not isinstance(given, solver.Result | solver.Exportable):
            raise InvalidInput(
                "`model` must be a model from `troprat.Client`, or the result of a library fit"
            )
        model = given.model
        targets = given.outputs if isinstance(given, solver.Exportable) else given.targets
        names = given.features or range(model.features), targets or range(model.targets)
        return cls(model, given.domain, *names, getattr(given, "categories", {}))

    def in_order(self, inputs: Mapping[Any, Any] | Sequence[Any]) -> list[Any]:
        given = dict(enumerate(inputs)) if isinstance(inputs, list | tuple) else inputs
        for keys in (self.features, range(len(self.features))):
            if isinstance(given, Mapping) and set(given) == set(keys):
                return list(map(self._numbered, self.features, (given[key] for key in keys)))
        raise InvalidInput(
            f"`inputs` must map each of {_listed(self.features)}, and nothing else, to a variable,"
            " an expression or a number"
        )

    def _numbered(self, feature: Hashable, given: Any) -> Any:
        """A category's level may be given as its text."""
        if isinstance(given, str) and (levels := self.categories.get(feature)):
            if given not in levels:
                raise InvalidInput(f"Input {feature!r} must be one of {_listed(levels)}")
            return levels.index(given)
        return given

    def formulated(
        self,
        low: ArrayLike,
        high: ArrayLike,
        relation: Relations,
        switched: ArrayLike | None,
        bounded: bool = False,
    ) -> solver.Formulation:
        """For inputs within these bounds, which may be infinite.

        If there is a switch, `switched` marks the inputs that it sends to 0.
        """
        each: Any = relation
        if isinstance(relation, Mapping):
            if not set(relation) <= set(self.targets):
                raise InvalidInput(f"`relation` may name only {_listed(self.targets)}")
            each = [relation.get(target, "equal") for target in self.targets]
        bounds = Domain(*np.array([low, high], float))
        sent, may_be_0 = np.array(switched, bool), (bounds.min <= 0) & (bounds.max >= 0)
        if (stuck := sent & ~may_be_0).any():
            name = self.features[int(stuck.argmax())]
            raise InvalidInput(
                f"Input {name!r} has bounds that exclude 0, so `on` could never be 0. Let it reach"
                " 0: the model holds it to its own range while it is on."
            )
        if self.domain:  # Bounds that fall short of the domain then keep the switch off.
            bounds = Domain(*np.where(sent & may_be_0, np.clip(bounds, *self.domain), bounds))
        return solver.formulate(self.model, self._box(bounds), each, switched is not None, bounded)

    def _box(self, bounds: Domain) -> Domain:
        domain = self.domain or bounds
        for name, low, high, least, most in zip(self.features, *bounds, *domain, strict=True):
            if self.domain is None and not np.isfinite([low, high]).all():
                raise InvalidInput(f"Input {name!r} needs bounds, since this model has no domain")
            spare = ROUNDING * (most - least) + 4 * np.spacing(max(abs(least), abs(most)))
            if not (low <= high and low <= most + spare and high >= least - spare):
                given = f"from {low:.10g} to {high:.10g}" if low < high else f"{low:.10g}"
                raise InvalidInput(
                    f"Input {name!r} is {given}, outside the model's range of {least:.10g} to"
                    f" {most:.10g}, where its error is unknown. Fit it on a wider one."
                )
        for at, levels in self.model.levels.items():
            if not ((bounds.min[at] <= levels) & (levels <= bounds.max[at])).any():
                name, low = self.features[at], bounds.min[at]
                raise InvalidInput(f"Input {name!r} is a category, and has no level at {low:.10g}")
        low, high = np.clip(bounds, *domain)
        return Domain(low, high, domain.inside)


def _fetched(model: ModelSummary) -> solver.Exportable:
    if isinstance(model, Model):
        document = {key: value for key, value in structs.asdict(model).items() if value is not None}
    else:
        document = json.decode(model.export("json").data)
    domain = Domain.from_document(structs.asdict(model.domain)) if model.domain else None
    levels = {one["name"]: one["levels"] for one in model.categories}
    function = solver.from_document(document).with_levels(
        {model.features.index(name): _numbers(own) for name, own in levels.items()}
    )
    return solver.Exportable(
        function, domain, model.features, targets=model.targets, categories=levels
    )


def _numbers(levels: Sequence[Any]) -> Any:
    """A model takes a level of text by its position, and a number as it is."""
    return np.arange(len(levels), dtype=float) if isinstance(levels[0], str) else np.sort(levels)


def _listed(keys: Sequence[Hashable]) -> str:
    return listed(list(map(str, keys)))
