"""The `json` export. Users keep these files, so every version must open in every release."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

import msgspec
import orjson

from troprat_catalog.formats import resolution_of
from troprat_catalog.options import Side
from troprat_catalog.report import Guarantee, IntegerReport, ShapeReport
from troprat_solver.errors import InvalidInput
from troprat_solver.export.subject import Accuracy, Exportable, without_rows
from troprat_solver.model import Domain, Model
from troprat_solver.model.serialisation import checksum, from_document, to_document
from troprat_solver.result import Result
from troprat_solver.support import Support

FORMAT = "troprat-model"
_MEASUREMENTS = ("stop_reason", "metrics", "warnings", "report", "options", "formula", "guarantee")
_MEASURED = (*_MEASUREMENTS, "by_target", "history")

Fields = Mapping[str, Any]
Source = str | PathLike[str] | bytes | Fields


class _Metrics(msgspec.Struct):
    max_error: float | None = None
    validation_max_error: float | None = None


class _Report(msgspec.Struct):
    relative: bool = False
    side: Side = "both"
    shape: ShapeReport | None = None
    integer: IntegerReport | None = None
    tolerance: str | None = None
    worst_point: list[float] | None = None


class _Target(msgspec.Struct):
    """What exports need to know of one target. Reading it also checks its types."""

    metrics: _Metrics | None = None
    guarantee: Guarantee | None = None
    formula: str | None = None
    report: _Report | None = None

    def accuracy(self) -> Accuracy:
        metrics, report, guarantee = (
            self.metrics or _Metrics(),
            self.report or _Report(),
            self.guarantee,
        )
        if guarantee is None and metrics.max_error is not None:
            guarantee = Guarantee("rows", "rows", metrics.max_error)
        errors = metrics.max_error, metrics.validation_max_error, guarantee, self.formula
        details = report.shape, report.integer, report.relative, report.tolerance
        return Accuracy(*errors, *details, report.worst_point)


class _Category(msgspec.Struct):
    name: str
    levels: list[str | int | float]


class _Box(msgspec.Struct):
    min: list[float]
    max: list[float]
    inside: list[list[float]] | None = None
    gaps: list[tuple[list[float], list[float]]] | None = None


class _Whole(_Target):
    features: list[str] | None = None
    target: str | None = None
    targets: list[str] | None = None
    domain: _Box | None = None
    categories: list[_Category] | None = None
    by_target: dict[str, _Target] | None = None
    warnings: list[str] | None = None
    options: dict[str, Any] | None = None


@dataclass(frozen=True)
class SavedModel:
    """A model, and the other fields of its file, as in docs/reference/models.md."""

    model: Model
    fields: Fields

    EDITED = (
        "The errors and history that came with this model are left out, since its `checksum` is"
        " missing or is that of other numbers. Evaluate it on a dataset to measure it."
    )

    @classmethod
    def read(cls, source: Source) -> Self:
        """Read a path, bytes or parsed JSON. A file that was edited loses its measurements."""
        try:
            if isinstance(source, str | PathLike):
                source = Path(source).read_bytes()
            if isinstance(source, bytes):
                source = msgspec.json.decode(source.decode("utf-8-sig"), type=dict[str, Any])
            fields = {name: value for name, value in source.items() if value is not None}
            known = msgspec.convert(fields, _Whole)
            if known.domain and len(known.domain.min) != len(known.domain.max):
                raise ValueError("domain needs a `min` and a `max` for each feature")
            saved = cls(from_document(fields), fields)
            if saved.is_intact:
                return saved
        except OSError as error:
            raise InvalidInput(f"Cannot read {error.filename}: {error.strerror}") from None
        except (msgspec.DecodeError, ValueError, TypeError, RecursionError) as error:
            raise InvalidInput(f"This is not a model file: {error}") from None
        kept = {name: fields[name] for name in fields if name not in (*_MEASURED, "support")}
        return cls(saved.model, kept | {"warnings": [cls.EDITED]})

    @classmethod
    def of(cls, result: Result) -> Self:
        """Describe a fit's result as a model file does."""
        subject = Exportable.of(result)
        count, steps = result.model.targets, subject.resolution
        targets = subject.outputs or [f"y{at}" if count > 1 else "y" for at in range(count)]
        each = [
            {"range": None, "formula": None}
            | {
                name: (own := getattr(one, name)) and asdict(own)
                for name in ("metrics", "guarantee", "report")
            }
            for one in result.by_target or [result]
        ]
        fields = {
            "features": subject.names,
            "targets": targets,
            "domain": result.domain.to_document(),
            "stop_reason": result.stop_reason,
            "warnings": result.warnings,
            "options": steps
            and {"resolution": dict(zip([*subject.names, *targets], steps, strict=True))},
            "by_target": result.by_target and dict(zip(targets, each, strict=True)),
            "support": result.support and result.support.to_document(),
            "history": [step._asdict() for step in result.history],
            "categories": [
                {"name": subject.names[at], "levels": own.tolist()}
                for at, own in result.model.levels.items()
            ],
        }
        return cls(result.model, fields | each[0])

    @property
    def features(self) -> list[str]:
        return list(self.fields.get("features") or (f"x{at}" for at in range(self.model.features)))

    @property
    def targets(self) -> list[str]:
        """Their names. One target may have none."""
        unnamed = [f"y{at}" for at in range(self.model.targets)] if self.model.targets > 1 else []
        return (
            list(self.fields.get("targets") or filter(None, [self.fields.get("target")])) or unnamed
        )

    @property
    def domain(self) -> Domain | None:
        return Domain.from_document(ends) if (ends := self.fields.get("domain")) else None

    @property
    def resolution(self) -> list[float] | None:
        return resolution_of(self.fields.get("options"), [*self.features, *self.targets])

    @property
    def by_target(self) -> list[Fields]:
        """The measurements of several targets: by name, or as they stand if those were renamed."""
        each = self.fields.get("by_target") or {}
        return [each[name] for name in (self.targets if set(each) == set(self.targets) else each)]

    @property
    def checksum(self) -> str:
        """A guarantee beyond the rows counts too, so that an edited one is not taken for proved."""
        digest, claims = checksum(self.model, self.domain), []
        for own in (self.fields, *self.by_target):
            if (found := own.get("guarantee")) and found["kind"] != "rows":
                error = float(found["max_error"]).hex()
                claims += [found["kind"], found["against"], error, own.get("formula")]
                claims += filter(None, [(own.get("report") or {}).get("tolerance")])
        if self.resolution:
            claims.append(self.resolution)
        return hashlib.sha256(orjson.dumps([digest, *claims])).hexdigest() if claims else digest

    @property
    def is_intact(self) -> bool:
        """Whether its measurements, if it has any, are of this function and this domain."""
        return (
            self.fields.keys().isdisjoint(_MEASURED) or self.fields.get("checksum") == self.checksum
        )

    def exportable(self, name: str = Exportable.name) -> Exportable:
        """Return the model with all that its exports need."""
        known = msgspec.convert(self.fields, _Whole)
        side = known.report.side if known.report else (known.options or {}).get("side")
        return Exportable(
            self.model,
            self.domain,
            self.features,
            targets=self.targets,
            by_target=[msgspec.convert(own, _Target).accuracy() for own in self.by_target],
            **known.accuracy()._asdict(),
            warnings=known.warnings or (),
            side=side if side in ("below", "above") else "both",
            resolution=self.resolution,
            categories={one.name: one.levels for one in known.categories or ()},
            name=name,
        )

    def to_json(self) -> bytes:
        """Write all but the rows that it quotes. People hand on a model to keep their data."""
        fields, targets = self.fields, self.targets
        version, *function = to_document(self.model).items()
        document = {"format": FORMAT, **dict([version]), "features": self.features}
        document |= (
            {"target": next(iter(targets), None)} if self.model.single else {"targets": targets}
        )
        document |= {"domain": fields.get("domain")}
        document |= {name: fields[name] for name in ("categories", "dates") if fields.get(name)}
        document |= dict(function) | {"checksum": self.checksum}
        document |= _without_rows({name: fields.get(name) for name in _MEASUREMENTS})
        document |= {"warnings": without_rows(fields.get("warnings") or ())}
        if each := self.by_target:
            document["by_target"] = dict(zip(targets, map(_without_rows, each), strict=False))
        if given := fields.get("support"):
            support = Support.from_document(given, self.model.features, self.model.targets)
            document["support"] = support.without_rows().to_document()
        document["history"] = fields.get("history") or []
        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | orjson.OPT_APPEND_NEWLINE
        return orjson.dumps(document, option=options)


def _without_rows(measurements: Fields) -> dict[str, Any]:
    if not (report := measurements.get("report")):
        return dict(measurements)
    floor = report.get("floor") and report["floor"] | {"x": [], "y": []}
    report = report | {"worst_rows": [], "floor": floor}
    if reason := report.get("rows_only_because"):
        report["rows_only_because"] = "".join(without_rows([reason])) or None
    return {**measurements, "report": report}
