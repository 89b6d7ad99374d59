from pydantic import ConfigDict, Field

from troprat.api.schemas.common import Bulk, Reply, Request
from troprat.services.prediction import Extrapolation


class PredictRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"model_id": "MODEL_ID", "x": [[1.5], [4.2]]}]}
    )

    model_id: str
    x: Bulk[list[list[float]] | list[float] | list[dict[str, float]]] = Field(
        description="Rows, objects keyed by feature name, or a flat list for a one-feature model."
    )
    gradient: bool = False
    extrapolation: Extrapolation = Field("allow", description="For rows outside `domain`.")


class Prediction(Reply):
    model_id: str
    y: list[float]
    extrapolated: list[int] = Field(description="The indices of rows outside the model's `domain`.")
    gradient: list[list[float]] | None = Field(None, description="Only when asked for.")
