from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, NonNegativeInt

from troprat.api.schemas.common import Bulk, Paging, Reply, Request, expecting
from troprat.api.schemas.models import Step
from troprat.db.tables import Status
from troprat.ingest import nested


class HeldOutFraction(Request):
    fraction: float = Field(gt=0, lt=1)


class HeldOutDataset(Request):
    dataset_id: str


class StartModel(Request):
    model_id: str


Degree = Annotated[
    NonNegativeInt | Annotated[list[NonNegativeInt], Field(fail_fast=True)],
    expecting("an integer from 0, or a list with one for each feature"),
]
Scale = Annotated[
    float | Annotated[list[float], Field(fail_fast=True)] | Literal["auto"],
    expecting('a finite number, or a list with one for each feature, or "auto"'),
]
Init = Annotated[
    Literal["mean", "random"] | StartModel, expecting('"mean", "random" or {"model_id": ID}')
]
Validation = Annotated[
    HeldOutFraction | HeldOutDataset,
    expecting('{"fraction": F} with F between 0 and 1, or {"dataset_id": ID}'),
]


class JobOptions(Request):
    """What to fit. An option that is absent or null takes its default."""

    target: str | None = Field(None, description="Default: the last column.")
    features: list[str] | None = Field(
        None, min_length=1, fail_fast=True, description="Default: all other columns."
    )
    drop_missing: bool | None = Field(
        None, description="Leave out rows with an empty cell. By default they are refused."
    )
    method: Literal["alternating", "polynomial", "auto"] | None = Field(
        None,
        description="Default: `auto`, or `alternating` if `degree` or `exponents` is given."
        " `polynomial` gives a convex model in one step.",
    )
    max_error: float | None = Field(
        None, gt=0, description="`auto`: the smallest model found that is this close to every row."
    )
    max_terms: int | None = Field(
        None, ge=2, lt=2**31, description="`auto`: the most terms in p and q together."
    )
    relative: bool | None = Field(None, description="`auto`: errors are fractions of |y|.")
    loss: Literal["max", "squared"] | None = Field(
        None, description="`auto`: `squared` suits noisy data. Default: `max`."
    )
    degree: Degree | None = Field(None, description="W is every exponent from 0 up to this.")
    exponents: Bulk[list[list[float]] | list[float]] | None = Field(
        None, description="The rows of W, instead of `degree`."
    )
    scale: Scale | None = Field(
        None, description="c, the step between slopes, or `auto` to search for it. Default: 1."
    )
    side: Literal["both", "below", "above"] | None = Field(
        None, description="`below` is never over y on any row, and `above` never under."
    )
    validation: Validation | None = Field(None, description="Rows to measure on but not fit.")
    max_iter: int | None = Field(None, ge=1, le=1_000_000, description="Default: 1000.")
    tol: float | None = Field(
        None, ge=0, description="Stop when the update norm is below this. Default: 1e-12."
    )
    gap_tol: float | None = Field(
        None, ge=0, description="Accelerate, and stop when error − lower_bound ≤ gap_tol · error."
    )
    init: Init | None = Field(None, description="Default: `mean`. A model continues its fit.")
    seed: int | None = Field(None, ge=0, lt=2**63, description="Default: 0.")
    time_limit: float | None = Field(
        None, gt=0, description="Seconds, after which the best model so far is kept. Default: 600."
    )

    def given(self) -> dict[str, Any]:
        """The options that were set, with `exponents` as an array."""
        names = set(JobOptions.model_fields) - {"exponents"}
        options = self.model_dump(include=names, exclude_none=True)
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


class Job(Reply):
    id: str
    status: Status
    dataset_id: str
    sweep_id: str | None
    options: dict[str, Any] = Field(description="With defaults. Lists leave out `exponents`.")
    progress: Step | None = Field(description="The latest iteration.")
    phase: str | None = Field(description="What a search is doing, or was when it was stopped.")
    attempts: int = Field(description="Its runs, but for those that a shutdown handed back.")
    model_id: str | None
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


def plain(options: dict[str, Any]) -> dict[str, Any]:
    """Options as a reply holds them."""
    if "exponents" not in options:
        return options
    return options | {"exponents": options["exponents"].tolist()}
