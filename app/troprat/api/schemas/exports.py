import math
from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field, field_validator

from troprat.api.schemas.common import Parameters, Reply, expecting
from troprat.services.exports import Options
from troprat_catalog.formats import FORMATS, NAME, WITH_FLOAT32, WITH_RELATION, Relation, location
from troprat_catalog.options import Side
from troprat_catalog.report import Guarantee
from troprat_solver import Dtype

Name = Annotated[
    str, Field(pattern=NAME), expecting("a letter, then up to 49 letters, digits and underscores")
]


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("must be a number for each feature, with commas between")
    return numbers


def _checked_numbers(text: str) -> str:
    _numbers(text)
    return text


def _formats(route: str) -> Any:
    return Literal[tuple(name for own, name in map(location, FORMATS) if own == route)]


class _Exporting(Parameters):
    name: Name | None = Field(
        None,
        description="Of the file. In C it also starts each identifier, in place of `troprat`.",
    )
    dtype: Dtype = Field("float64", description=f"For {', '.join(WITH_FLOAT32)}.")
    max_deviation: float | None = Field(
        None, ge=0, description="How far from the model a float32 export may be."
    )
    origin: Annotated[str, AfterValidator(_checked_numbers)] | None = Field(
        None, description="A number for each feature, with commas. The export takes x − origin."
    )

    @field_validator("format", mode="before", check_fields=False)
    @classmethod
    def _on_this_route(cls, format: Any) -> Any:
        own = get_args(cls.model_fields["format"].annotation)
        if format in FORMATS and format not in own:
            raise ValueError("this one is at /models/ID/{}?format={}".format(*location(format)))
        return format

    def options(self) -> Options:
        origin = None if self.origin is None else _numbers(self.origin)
        return Options(self.name, self.dtype, self.max_deviation, origin)


class NetworkFormat(_Exporting):
    format: _formats("relu") = "json"  # type: ignore[valid-type]


class ExportFormat(_Exporting):
    format: _formats("export") = "json"  # type: ignore[valid-type]
    relation: Relation = Field(
        "equal", description=f"Of y to f(x), for {', '.join(WITH_RELATION)}."
    )

    def options(self) -> Options:
        return replace(super().options(), relation=self.relation)


class Sparse(Reply):
    """A matrix in compressed sparse rows, as SciPy and PyTorch take it."""

    shape: list[int]
    indptr: list[int]
    indices: list[int]
    data: list[float]


class Layer(Reply):
    weight: list[list[float]] | Sparse = Field(description="Outputs × inputs.")
    bias: list[float]
    activation: Literal["relu", "linear"]


class Network(Reply):
    widths: list[int] = Field(description="From the input to the output.")
    layers: list[Layer]
    guarantee: Guarantee | None = Field(None, description="The model's, if it has one.")
    relative: bool | None = Field(None, description="Whether that is a fraction of |y|.")
    tolerance: str | None = Field(None, description="The formula that it is a share of, if any.")
    side: Side | None = None
