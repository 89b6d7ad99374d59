"""What the adapters share: a call's arguments, and its program for the inputs' bounds."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import troprat_solver as solver
from troprat.optimisers.subject import AnyModel, Subject, named
from troprat_catalog.formats import Relation
from troprat_solver import Domain, InvalidInput

Relations = Relation | Mapping[Any, Relation]
Zones = Mapping[Any, Sequence[Sequence[float]]]
Floats = NDArray[np.float64]
Marks = NDArray[np.bool_]

NOT_BINARY = (
    "`on` must be a binary variable, or something else that can only be 0 or 1. For a count of"
    " equal units, or a plant that can be of any size, use `size`"
)
ROUNDING = 1e-9  # Of an input's range: a number this far outside it is taken for its end.

log = logging.getLogger(__name__)


class Given(NamedTuple):
    """What is known of the inputs in one place. In linopy each array has a row for each place."""

    low: Floats  # Their bounds, which may be infinite.
    high: Floats
    varies: Marks  # Whether each has a variable. If not, it is a number.


class Placing:
    """One call of `add`. Its `on` and `size` are the optimiser's own values, or None."""

    def __init__(
        self, model: AnyModel, relation: Relations, on: Any, size: Any, outside: Zones | None
    ) -> None:
        self.subject = subject = Subject.of(model)
        self.on, self._zeroed = self._with_features("on", on)
        self.size, self.per_size = self._with_features("size", size)
        self._outside = self._zones(outside or {})
        self._relation: Any = relation
        if isinstance(relation, Mapping):
            if not set(relation) <= set(subject.targets):
                raise InvalidInput(f"`relation` may name only {named(subject.targets)}")
            self._relation = [relation.get(target, "equal") for target in subject.targets]
        if set(np.flatnonzero(self.per_size)) & set(subject.model.levels):
            raise InvalidInput("A category is not per `size`. Pass (size, [the other features])")

    def left_free(self, varies: Marks) -> Marks:
        """Mark the inputs that have a variable, and that `on` does not send to 0."""
        return varies & ~self._zeroed & (self.on is not None)

    def reduced(self, given: Given) -> Given:
        """Check the inputs, and drop the bounds that do not affect the program."""
        low, high, varies = given
        if self.size is not None and (name := self._first(varies & ~self.per_size)) is not None:
            raise InvalidInput(
                f"Input {name!r} is a variable and is not per `size`, so the outputs would have"
                " their product. Fit a model that has the size as a feature."
            )
        if (name := self._first(varies & self._zeroed & ((low > 0) | (high < 0)))) is not None:
            raise InvalidInput(
                f"Input {name!r} has bounds that exclude 0, so `on` could never be 0. Name the"
                " features that go to 0, as in on=(binary, [features]). Or let this one reach 0:"
                " the model holds it to its own range while it is on."
            )
        self._advise(np.all(np.atleast_2d(~varies & ~self.per_size), axis=0))
        unused = self.per_size & ~self.left_free(varies)
        return Given(np.where(unused, -np.inf, low), np.where(unused, np.inf, high), varies)

    def formulated(
        self, given: Given, size: Sequence[float], bounded: bool = False
    ) -> solver.Formulation:
        """Return the program for one place. `size` has the bounds of that, if there is one."""
        domain, bounds = self.subject.domain, np.array(given[:2], float)
        if self.size is not None and size[1] < 0:
            raise InvalidInput("`size` must be able to be 0 or more")
        if self.size is not None and bounded and size[1] == np.inf:
            raise InvalidInput("`size` needs an upper bound in a disjunct")
        reached = np.where(self.per_size, [[-np.inf], [np.inf]], bounds)
        if domain and self.on is not None:  # Bounds that miss the domain then keep the switch off.
            reached = np.where(given.varies, reached.clip(*domain), reached)
        box = self._box(Domain(reached[0], reached[1]))

        left_free = {}
        for at in np.flatnonzero(self.left_free(given.varies)).tolist():
            least, most = np.array(domain or box)[:, at].tolist()
            if self.per_size[at]:  # The size is anything from 0 up to its limit.
                least = least * size[1] if least < 0 else 0
                most = most * size[1] if most > 0 else 0
            low, high = np.where(np.isfinite(bounds[:, at]), bounds[:, at], [least, most]).tolist()
            left_free[at] = low, high
        operation = solver.Operation(
            switched=self.on is not None,
            left_free=left_free,
            size=None if self.size is None else (max(size[0], 0), size[1]),
            per_size=np.flatnonzero(self.per_size).tolist(),
            outside=self._outside,
        )
        return solver.formulate(self.subject.model, box, self._relation, operation, bounded)

    def _with_features(self, name: str, given: Any) -> tuple[Any, Marks]:
        """Read a value, or a pair of that and the features that it applies to."""
        features = self.subject.features
        if (
            isinstance(given, tuple)
            and len(given) == 2
            and isinstance(given[1], list | tuple | set)
        ):
            chosen = [self.subject.position(name, feature) for feature in given[1]]
            return given[0], np.isin(np.arange(len(features)), chosen) & (given[0] is not None)
        return given, np.full(len(features), given is not None)

    def _zones(self, outside: Zones) -> dict[int, list[tuple[float, float]]]:
        form = '`outside` must map features to lists of (low, high), as in {"p": [(20, 35)]}'
        try:
            found = {key: [(float(a), float(b)) for a, b in own] for key, own in outside.items()}
        except (AttributeError, TypeError, ValueError):
            raise InvalidInput(form) from None
        if not all(low < high for own in found.values() for low, high in own):
            raise InvalidInput(f"{form}, with each low under its high")
        return {self.subject.position("outside", key): own for key, own in found.items()}

    def _first(self, marks: Marks) -> Hashable:
        own = np.flatnonzero(np.atleast_2d(marks).any(axis=0))
        return self.subject.features[own[0]] if len(own) else None

    def _advise(self, numbers: Marks) -> None:
        """Say so if a table has spent on the inputs that are numbers what its others needed."""
        subject, tables = self.subject, (node.function for node in self.subject.model.nodes)
        if numbers.all() or subject.parameters is None:
            return
        axes = [one.axes for one in tables if isinstance(one, solver.Table) and len(one.axes) > 1]
        new = [
            subject.features[at]
            for at in np.flatnonzero(numbers).tolist()
            if at not in (*subject.parameters, *subject.model.levels)
        ]
        if new and axes:
            _log_once(
                f"troprat: this model is given {named(new)} as numbers. Fit it with those as"
                " `parameters`, and it will usually solve sooner."
            )

    def _box(self, bounds: Domain) -> Domain:
        subject, domain = self.subject, self.subject.domain or bounds
        for name, low, high, least, most in zip(subject.features, *bounds, *domain, strict=True):
            if subject.domain is None and not np.isfinite([low, high]).all():
                raise InvalidInput(f"Input {name!r} needs bounds, since this model has no domain")
            spare = ROUNDING * (most - least) + 4 * np.spacing(max(abs(least), abs(most)))
            if not (low <= high and low <= most + spare and high >= least - spare):
                given = f"from {low:.10g} to {high:.10g}" if low < high else f"{low:.10g}"
                raise InvalidInput(
                    f"Input {name!r} is {given}, outside the model's range of {least:.10g} to"
                    f" {most:.10g}, where its error is unknown. Fit it on a wider one."
                )
        for at, levels in subject.model.levels.items():
            if not ((bounds.min[at] <= levels) & (levels <= bounds.max[at])).any():
                name, low = subject.features[at], bounds.min[at]
                raise InvalidInput(f"Input {name!r} is a category, and has no level at {low:.10g}")
        return domain.on_box(*np.clip(bounds, *domain))


_log_once = cache(log.warning)
