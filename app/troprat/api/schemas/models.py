import operator
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from troprat.api.schemas.common import Bulk, Reply, Request, plain_json, strictly
from troprat.api.schemas.functions import Function, Levels, Matrix, Network, Numbers, PerFeature
from troprat_catalog.report import Guarantee, Report
from troprat_solver import Form, StopReason

_BOUND = "No model with this W and scale does better on the training rows."
_EXPORTED = "As `format=json` wrote it."
_DATES = "The features and targets that are seconds since 1970."
_GAPS = "Open boxes where a proved table has no values, each as its low and its high corner."
_INSIDE = "If inequalities cut it, a row for each: the features' weights, then their sum's limit."
_ABSENT = "`null` is −∞: the polynomial lacks the term."


class Step(Reply):
    iteration: int
    error: float = Field(description="The worst error on the training rows.")
    lower_bound: float | None = Field(description=_BOUND)
    update_norm: float | None = Field(description="The largest change in a coefficient.")
    validation_error: float | None


class Metrics(Reply):
    max_error: float | None = Field(description="On the training rows; no bound between them.")
    rmse: float | None
    lower_bound: float | None = Field(description=_BOUND)
    terms: int = Field(description="The finite entries of p and q, and the nodes of any tables.")
    validation_max_error: float | None = Field(
        description="On held-out rows or, if that is more, between a full grid's levels."
    )
    validation_rmse: float | None


class Domain(Reply):
    """The range of the training inputs, per feature."""

    min: list[float]
    max: list[float]
    inside: list[list[float]] = Field([], description=_INSIDE, exclude_if=operator.not_)
    gaps: list[list[list[float]]] = Field([], description=_GAPS, exclude_if=operator.not_)


class Range(Reply):
    """The bounds on a target over the domain."""

    min: float
    max: float


class ModelSize(Reply):
    """A model's size. A measure is null where it does not apply, or is too costly to count."""

    terms: int
    regions: int | None
    binaries: int | None
    bytes: int | None


class ModelCategory(Reply):
    """A category and its levels.

    Arrays and exports take a level of text by its position here, and a number as it is.
    """

    name: str
    levels: list[str] | list[float] = Field(min_length=1, max_length=200)


class ModelSummary(Reply):
    id: str
    job_id: str | None
    dataset_id: str | None
    features: list[str]
    target: str | None = Field(description="The first of `targets`.")
    targets: list[str] = Field(description="Empty, if its one target was imported with no name.")
    categories: list[ModelCategory]
    dates: list[str] = Field(description=_DATES)
    form: Form
    formula: str | None = Field(description="That it was fitted to, if any.")
    domain: Domain | None
    range: Range | None
    size: ModelSize
    options: dict[str, Any] | None = Field(description="Its job's, but for `exponents`.")
    stop_reason: StopReason | None
    metrics: Metrics
    guarantee: Guarantee | None = Field(description="Null for a model imported without errors.")
    relative: bool = Field(description="Whether the errors in `metrics` are fractions of |y|.")
    tolerance: str | None = Field(
        description="The formula that `guarantee` has a share of, if any."
    )
    warnings: list[str]
    created_at: datetime


FormulaText = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")]


class Target(Reply):
    """What is known of one of several targets."""

    metrics: Metrics
    guarantee: Guarantee | None
    range: Range | None
    report: Report | None
    formula: FormulaText | None


class Model(ModelSummary):
    """A single model is max_k(W[k]·z + p[k]) − max_k(W[k]·z + q[k]), with z = c ⊙ (x − center).

    For a factored one those five are null, and `function` has it.
    """

    W: list[list[float]] | None
    p: list[float | None] | None = Field(description=_ABSENT)
    q: list[float | None] | None = Field(description=_ABSENT)
    c: list[float] | None
    center: list[float] | None
    function: Function | None
    history: list[Step]
    report: Report | None = Field(description="For an `auto` fit.")
    by_target: dict[str, Target] | None = Field(
        description="With several targets. The figures above are the first's."
    )


class Box(Request):
    min: Numbers
    max: Numbers
    inside: Matrix | None = Field(None, max_length=100, description=_INSIDE)
    gaps: list[Matrix] | None = Field(None, max_length=20_000, description=_GAPS)


class Noise(Request):
    logs: Numbers
    predictions: Numbers
    sizes: Numbers
    factors: Numbers
    levels: Matrix
    scores: Numbers


class Cells(Request):
    knots: Matrix
    known: Numbers


class Support(Request):
    middle: Numbers
    axes: Matrix
    centres: Matrix | None = None
    rows: Matrix | None = Field(None, description="In place of `centres`, in an earlier file.")
    radii: Numbers
    noise: list[Noise] = Field(fail_fast=True)
    cells: Cells | None = None


class ModelImport(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"W": [[-1], [0], [1]], "p": [0, None, 0], "q": [None, 0, None]}]
        }
    )

    function: Function | None = Field(None, description="A factored model, in place of W, p and q.")
    W: Bulk[list[list[float]] | list[float]] | None = None
    p: Bulk[list[float | None]] | None = Field(None, description=_ABSENT)
    q: Bulk[list[float | None]] | None = Field(None, description=_ABSENT)
    c: PerFeature | None = Field(None, description="Default: 1.")
    center: PerFeature | None = Field(None, description="Default: 0.")
    levels: Levels | None = Field(None, description="For each input, a category's levels or null.")
    features: list[str] | None = Field(None, fail_fast=True, description="Default: x0, x1, …")
    target: str | None = None
    targets: list[str] | None = Field(None, fail_fast=True, description="Of several: y0, y1, …")
    domain: Box | None = Field(None, description="Without one, no row counts as extrapolated.")
    categories: list[Annotated[ModelCategory, strictly(ModelCategory)]] | None = Field(
        None, fail_fast=True
    )
    dates: list[str] | None = Field(None, fail_fast=True, description=_DATES)

    format: Literal["troprat-model"] | None = Field(None, description=_EXPORTED)
    version: Literal[1, 2, 3] | None = Field(None, description=_EXPORTED)
    checksum: str | None = Field(
        None,
        description="Of the function, `domain` and any proof. What follows counts if it matches.",
    )
    stop_reason: StopReason | None = None
    options: Annotated[dict[str, Any], AfterValidator(lambda value: plain_json(value))] | None = (
        None
    )
    metrics: Annotated[Metrics, strictly(Metrics)] | None = None
    guarantee: Annotated[Guarantee, strictly(Guarantee)] | None = None
    formula: FormulaText | None = None
    by_target: dict[str, Annotated[Target, strictly(Target)]] | None = Field(None, fail_fast=True)
    warnings: list[str] | None = Field(None, fail_fast=True)
    report: Annotated[Report, strictly(Report)] | None = None
    support: Support | None = Field(None, description=_EXPORTED)
    history: list[Annotated[Step, strictly(Step)]] | None = Field(None, fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _known_version(cls, fields: Any) -> Any:
        version = fields.get("version") if isinstance(fields, dict) else None
        if version is not None and type(version) is not int:
            raise ValueError("version: must be an integer")
        if version is not None and version > 3:
            raise ValueError("version: this file is from a newer troprat. Upgrade this service")
        return fields

    @model_validator(mode="before")
    @classmethod
    def _without_hints(cls, fields: Any) -> Any:
        """Drop the `hint` that the reports in earlier files have, which was only advice."""
        each = fields.get("by_target") if isinstance(fields, dict) else None
        for part in (fields, *(each.values() if isinstance(each, dict) else ())):
            if isinstance(part, dict) and isinstance(part.get("report"), dict):
                part["report"].pop("hint", None)
        return fields

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        single = [
            n for n in ("W", "p", "q", "c", "center", "levels") if getattr(self, n) is not None
        ]
        if self.function and single:
            raise ValueError(f"{single[0]}: is for a single model, and `function` a factored one")
        implied = 3 if isinstance(self.function, Network) else 2 if self.function else 1
        if self.version not in (None, implied):
            raise ValueError("version: 1 has W, p and q, 2 has `factors`, and 3 has `nodes`")
        return self

    def given(self) -> dict[str, Any]:
        fields = self.model_dump(exclude={"function"})
        fields["function"] = self.function and self.function.model_dump(exclude_none=True)
        return {name: value for name, value in fields.items() if value is not None}


class AliasRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"model_id": "MODEL_ID"}]})

    model_id: str


class Alias(Reply):
    name: str
    model_id: str
    updated_at: datetime
