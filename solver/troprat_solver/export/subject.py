"""What every export starts from, and what it gives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.formats import NAME
from troprat_catalog.options import Side
from troprat_catalog.report import Guarantee, IntegerReport, ShapeReport
from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain, Model
from troprat_solver.result import Result

Dtype = Literal["float64", "float32"]


# The sentence in which a warning starts to quote a row's values, and all that follows it.
_QUOTES_A_ROW = re.compile(
    r"(^|(?<=\. ))((?!\. ).)*\(counting from 0\)(,| has| have| is).*", re.DOTALL
)


def without_rows(warnings: Sequence[str]) -> list[str]:
    """Return a fit's warnings less the values that they quote, which no export may carry."""
    return [text for one in warnings if (text := _QUOTES_A_ROW.sub("", one).rstrip())]


class Export(NamedTuple):
    """An exported file's bytes, and its deviation from the model if it is in float32."""

    data: bytes
    deviation: float | None = None  # Of a float32 export from the model, on the domain.


class Accuracy(NamedTuple):
    """What is known of one target's error. `Exportable` has the first's under the same names."""

    max_error: float | None = None
    held_out_error: float | None = None
    guarantee: Guarantee | None = None
    formula: str | None = None
    shape: ShapeReport | None = None
    integer: IntegerReport | None = None
    relative: bool = False
    tolerance: str | None = None
    worst_point: Sequence[float] | None = None

    @classmethod
    def of(cls, result: Result) -> Self:
        metrics, report = result.metrics, result.report
        known = cls(metrics.max_error, metrics.validation_max_error, result.guarantee)
        reported = "shape", "integer", "relative", "tolerance", "worst_point"
        return known._replace(**{name: getattr(report, name) for name in reported if report})


@dataclass(frozen=True)
class Exportable:
    """A model, with what its exports need to know or should tell."""

    model: Model
    domain: Domain | None = None
    features: Sequence[str] | None = None
    target: str | None = None
    max_error: float | None = None  # On the rows that it was fitted to.
    held_out_error: float | None = None
    relative: bool = False  # Whether those two are fractions of |y|.
    warnings: Sequence[str] = ()
    name: str = "troprat"  # Starts every identifier in C.
    origin: Floats | None = None  # What callers must subtract from x. `measured_from` sets it.
    targets: Sequence[str] | None = None  # In place of `target`, for a model of several.
    guarantee: Guarantee | None = None
    side: Side = "both"  # Where the guarantee holds.
    formula: str | None = None  # What it is against.
    by_target: Sequence[Accuracy] = ()  # For a model of several.
    shape: ShapeReport | None = None
    integer: IntegerReport | None = None
    resolution: Sequence[float] | None = None  # The step of each feature, and then of each target.
    categories: Mapping[str, Sequence[str | float]] = field(default_factory=dict)  # By feature.
    tolerance: str | None = None  # The formula that the guarantee's error is a share of, if any.
    worst_point: Sequence[float] | None = None  # Where the worst error was found, with no origin.

    @classmethod
    def of(cls, result: Result, name: str = "troprat") -> Self:
        """Describe a fit's model for export, with all that the fit knows."""
        each = [Accuracy.of(one) for one in result.by_target or [result]]
        report, steps = result.report, [one.integer.steps for one in each if one.integer]
        return cls(
            result.model,
            result.domain,
            result.features,
            targets=result.targets,
            by_target=each if result.by_target else (),
            **each[0]._asdict(),
            side=report.side if report else "both",
            warnings=result.warnings,
            name=name,
            resolution=steps[0][:-1] + [own[-1] for own in steps] if steps else None,
        )

    def __post_init__(self) -> None:
        if not re.fullmatch(NAME, self.name):
            raise InvalidInput(
                "`name` must be a letter, then up to 49 letters, digits and underscores"
            )
        sizes = {len(self.names), *map(len, self.domain or ())}
        if sizes != {self.width}:
            raise InvalidInput(f"`features` and `domain` must be for {self.width} features")
        if len(self.by_target) not in (0, self.model.targets):
            raise InvalidInput(f"`by_target` must have {self.model.targets} entries")
        if self.targets and len(self.targets) != self.model.targets:
            raise InvalidInput(f"`targets` must have {self.model.targets} names")

    @property
    def width(self) -> int:
        return self.model.features

    @property
    def names(self) -> list[str]:
        return list(self.features or (f"x{index}" for index in range(self.width)))

    @property
    def outputs(self) -> list[str]:
        """The targets' names, as far as they are known."""
        return list(self.targets or filter(None, [self.target]))

    @property
    def accuracies(self) -> Sequence[Accuracy]:
        """For each target."""
        own = Accuracy(*(getattr(self, name) for name in Accuracy._fields))
        return self.by_target or [own, *[Accuracy()] * (self.model.targets - 1)]

    @property
    def middle(self) -> Floats:
        """The middle of the domain or, without one, a point at which the model is finite."""
        if self.domain:
            return self.domain.middle
        return self.model.center if self.model.single else np.zeros(self.width)

    def box(self, purpose: str) -> Domain:
        """Return the domain, or raise an error that names the purpose which needs one."""
        if self.domain is None:
            raise InvalidInput(
                f"This model has no `domain`, and needs one {purpose}. Import it again with one."
            )
        return self.domain

    def measured_from(self, origin: ArrayLike) -> Self:
        """Return the same function, but of x − origin."""
        shift, model = arrays.per_feature(origin, "origin", self.width), self.model
        with np.errstate(over="ignore"):
            domain = self.domain and self.domain.moved(-shift)
        arrays.finite(np.array(domain or []), "x − origin")
        return replace(
            self,
            model=model.measured_from(shift),
            domain=domain,
            origin=shift if self.origin is None else shift + self.origin,
        )
