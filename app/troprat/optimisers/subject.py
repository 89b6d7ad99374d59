"""A model of any origin, as the adapters need it."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from msgspec import json, structs

import troprat_solver as solver
from troprat.client import Model, ModelSummary
from troprat.errors import listed
from troprat_solver import Domain, InvalidInput

AnyModel = ModelSummary | solver.Result | solver.Exportable | solver.Model


@dataclass(frozen=True)
class Subject:
    """A model as the adapters see it.

    Features and targets go by their names, or by their positions where they have none.
    """

    model: solver.Model
    domain: Domain | None
    features: Sequence[Hashable]
    targets: Sequence[Hashable]
    categories: Mapping[Any, Sequence[Any]]
    parameters: Collection[int] | None  # Those of its fit, if that was for the fewest binaries.

    @classmethod
    def of(cls, given: AnyModel) -> Self:
        options: Mapping[str, Any] = {}
        if isinstance(given, ModelSummary):
            options = given.options or {}
            given = _fetched(given)
        if isinstance(given, solver.Model):
            given = solver.Exportable(given)
        if not isinstance(given, solver.Result | solver.Exportable):
            raise InvalidInput(
                "`model` must be a model from `troprat.Client`, or the result of a library fit"
            )
        model, options = given.model, given.model.made_with or options
        features = given.features or range(model.features)
        targets = given.outputs if isinstance(given, solver.Exportable) else given.targets
        parameters = None
        if options.get("minimise") == "binaries":
            known = list(options.get("parameters", ()))
            parameters = [
                at for at, name in enumerate(features) if {at, at - len(features), name} & {*known}
            ]
        rest = targets or range(model.targets), getattr(given, "categories", {}), parameters
        return cls(model, given.domain, features, *rest)

    def position(self, option: str, feature: Any) -> int:
        for keys in (self.features, range(len(self.features))):
            if feature in keys:
                return keys.index(feature)
        raise InvalidInput(f"`{option}` may name only {named(self.features)}, and not {feature!r}")

    def in_order(self, inputs: Mapping[Any, Any] | Sequence[Any]) -> list[Any]:
        given = dict(enumerate(inputs)) if isinstance(inputs, list | tuple) else inputs
        for keys in (self.features, range(len(self.features))):
            if isinstance(given, Mapping) and set(given) == set(keys):
                return list(map(self._numbered, self.features, (given[key] for key in keys)))
        raise InvalidInput(
            f"`inputs` must map each of {named(self.features)}, and nothing else, to a variable,"
            " an expression or a number"
        )

    def _numbered(self, feature: Hashable, given: Any) -> Any:
        """Turn a category's level into its number, if it was given as text."""
        if isinstance(given, str) and (levels := self.categories.get(feature)):
            if given not in levels:
                raise InvalidInput(f"Input {feature!r} must be one of {named(levels)}")
            return levels.index(given)
        return given


def named(keys: Sequence[Hashable]) -> str:
    return listed(list(map(str, keys)))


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
    """Return the numbers of some levels.

    A model takes a level of text by its position, and a number as it is.
    """
    return np.arange(len(levels), dtype=float) if isinstance(levels[0], str) else np.sort(levels)
