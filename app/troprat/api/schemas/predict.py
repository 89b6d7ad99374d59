from typing import Any

from pydantic import ConfigDict, Field

from troprat.api.schemas.common import Bulk, Cell, Reply, Request
from troprat.api.schemas.files import FileOptions, Reading
from troprat.services.prediction import Extrapolation

_OUTSIDE = "For rows outside `domain`."
_INTERVAL = "Adds `lower` and `upper`, which hold a new target with this chance, such as 0.9."


class Rows(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"x": [[1.5], [4.2]]}]})

    x: Bulk[list[list[Cell]] | list[Cell] | list[dict[str, Any]]] = Field(
        description="Rows, objects keyed by feature name, or a flat list for a one-feature model."
    )
    gradient: bool = False
    extrapolation: Extrapolation = Field("allow", description=_OUTSIDE)
    interval: float | None = Field(None, gt=0, lt=1, description=_INTERVAL)


class PredictRequest(Rows):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model_id": "MODEL_ID", "x": [[1.5], [4.2]]}]}
    )

    model_id: str = Field(description="Or an alias.")


class PredictOptions(FileOptions):
    with_rows: bool = Field(
        False, description="Reply with the file as CSV, and each answer beside its row."
    )
    gradient: bool = False
    extrapolation: Extrapolation = Field("allow", description=_OUTSIDE)
    interval: float | None = Field(None, gt=0, lt=1, description=_INTERVAL)


class Prediction(Reply):
    model_id: str = Field(description="Of the model that answered, also when an alias named it.")
    y: list[float] | list[list[float]] = Field(description="Rows × targets, if there are several.")
    extrapolated: list[int] = Field(description="The indices of rows outside the model's `domain`.")
    unsupported: list[int] = Field(description="Those inside it, but far from every fitted row.")
    lower: list[float] | list[list[float]] | None = Field(None, description="With `interval`.")
    upper: list[float] | list[list[float]] | None = Field(None, description="With `interval`.")
    gradient: list[list[float]] | list[list[list[float]]] | None = Field(
        None, description="Only when asked for. Rows × targets × features, if there are several."
    )
    reading: Reading | None = Field(None, description="Only for a file.")
    warnings: list[str] | None = Field(None, description="Only for a file.")
