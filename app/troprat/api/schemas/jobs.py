from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, NonNegativeInt, PositiveFloat, create_model

from troprat.api.schemas.common import Bulk, Inequalities, Paging, Reply, Request, expecting
from troprat.api.schemas.models import FormulaText, Step
from troprat.db.tables import Status
from troprat.ingest import nested
from troprat_catalog.options import JOB_OPTIONS, Option


class HeldOutFraction(Request):
    fraction: float = Field(gt=0, lt=1)


class HeldOutDataset(Request):
    dataset_id: str


class StartModel(Request):
    model_id: str


Numbers = Annotated[
    float | Annotated[list[float], Field(fail_fast=True)], expecting("a number, or a list of them")
]


class Pin(Request):
    x: Numbers = Field(description="For each feature.")
    y: Numbers = Field(description="For each target.")


_Ends = Annotated[list[float | None], Field(min_length=2, max_length=2, fail_fast=True)]
Bounds = Annotated[
    _Ends | Annotated[dict[str, _Ends], Field(fail_fast=True)],
    expecting("[low, high], where either may be null, or an object with those by target"),
]
Degree = Annotated[
    NonNegativeInt | Annotated[list[NonNegativeInt], Field(fail_fast=True)],
    expecting("an integer from 0, or a list with one for each feature"),
]
Scale = Annotated[
    float | Annotated[list[float], Field(fail_fast=True)] | Literal["auto"],
    expecting('a finite number, or a list with one for each feature, or "auto"'),
]
Names = Annotated[list[str], Field(fail_fast=True)]
_Tolerance = PositiveFloat | FormulaText
Tolerance = Annotated[
    _Tolerance | Annotated[dict[str, _Tolerance], Field(fail_fast=True)],
    expecting("a number greater than 0, a formula, or an object with one for each target"),
]
Exponents = Bulk[list[list[float]] | list[float]]
Init = Annotated[
    Literal["mean", "random"] | StartModel, expecting('"mean", "random" or {"model_id": ID}')
]
Validation = Annotated[
    HeldOutFraction | HeldOutDataset,
    expecting('{"fraction": F} with F between 0 and 1, or {"dataset_id": ID}'),
]


# The JSON for each option that is no plain number or word.
_FORMS: dict[str, Any] = {
    "targets": Annotated[Names, Field(min_length=1)],
    "log": Names,
    "parameters": Names,
    "categories": Names,
    "weights": str,
    "max_error": Tolerance,
    "inside": Inequalities,
    "monotone": Annotated[
        dict[str, Literal["increasing", "decreasing"]],
        Field(fail_fast=True),
        expecting('like {"adc": "increasing"}, or "decreasing"'),
    ],
    "through": Annotated[
        list[Pin], Field(fail_fast=True), expecting('like [{"x": [160], "y": 1.5}]')
    ],
    "bounds": Bounds,
    "resolution": Annotated[
        dict[str, PositiveFloat],
        Field(fail_fast=True),
        expecting('a step above 0 for each column, like {"adc": 1, "celsius": 0.01}'),
    ],
    "degree": Degree,
    "exponents": Exponents,
    "scale": Scale,
    "init": Init,
    "validation": Validation,
}


def _field(option: Option) -> tuple[Any, Any]:
    if option.kind is Any:
        return _FORMS[option.name] | None, Field(None, description=option.help)
    limits: dict[str, Any] = dict(option.in_jobs or {})
    if option.least is not None and "gt" not in limits:
        limits["ge"] = option.least
    return option.kind | None, Field(None, description=option.help, **limits)


class _Columns(Request):
    target: str | None = Field(None, description="Default: the last column.")
    features: list[str] | None = Field(
        None, min_length=1, fail_fast=True, description="Default: all other columns."
    )
    drop_missing: bool | None = Field(
        None, description="Leave out rows with an empty cell. By default they are refused."
    )


_DECLARED: dict[str, Any] = {name: _field(option) for name, option in JOB_OPTIONS.items()}


class JobOptions(create_model("Declared", __base__=_Columns, **_DECLARED)):  # type: ignore[misc]
    """What to fit. An option that is absent or null takes its default."""

    def given(self) -> dict[str, Any]:
        """Return the options that were set, with `exponents` as an array."""
        names = set(JobOptions.model_fields) - {"exponents"}
        options: dict[str, Any] = self.model_dump(include=names, exclude_none=True)
        if self.exponents is not None:
            options["exponents"] = nested.array(self.exponents, "exponents")
        return options


class JobRequest(JobOptions):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset_id": "DATASET_ID", "max_error": 0.5}]}
    )

    dataset_id: str


class JobFilter(Paging):
    status: Status | None = None


class Progress(Step):
    terms: int | None = Field(None, description="The size of a search's best model so far.")


class Job(Reply):
    id: str
    status: Status
    dataset_id: str
    sweep_id: str | None
    options: dict[str, Any] = Field(
        description="With defaults. Lists leave out `exponents`, and give the least `max_error`."
    )
    progress: Progress | None = Field(description="The latest iteration, or the best model so far.")
    phase: str | None = Field(description="What a search is doing, or was when it was cut off.")
    stopping: bool = Field(description="Whether it was asked to stop and keep its best model.")
    attempts: int = Field(description="Its runs, but for those that a shutdown handed back.")
    model_id: str | None
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


def plain(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options as a reply holds them."""
    if "exponents" not in options:
        return options
    return options | {"exponents": options["exponents"].tolist()}
