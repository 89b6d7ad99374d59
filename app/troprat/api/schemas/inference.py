"""The messages of the Open Inference Protocol."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from troprat.api.schemas.common import Bulk, Reply, Request
from troprat.services.prediction import Extrapolation

Datatype = Literal[
    "FP64", "FP32", "FP16", "INT64", "INT32", "INT16", "INT8", "UINT64", "UINT32", "UINT16", "UINT8"
]
Size = Annotated[int, Field(ge=0, lt=2**40)]


class _Parameters(BaseModel):
    """Clients add parameters of their own, such as a priority."""

    model_config = ConfigDict(strict=True, frozen=True)


class RequestParameters(_Parameters):
    binary_data_output: bool = False
    extrapolation: Extrapolation = "allow"


class InputParameters(_Parameters):
    binary_data_size: Size | None = None


class OutputParameters(_Parameters):
    binary_data: bool | None = None


class Input(Request):
    name: Literal["x"]
    shape: list[Size] = Field(min_length=1, max_length=2)
    datatype: Datatype
    data: Bulk[list[float] | list[list[float]]] | None = Field(None, description="Row by row.")
    parameters: InputParameters = InputParameters()


class RequestedOutput(Request):
    name: Literal["y", "gradient", "extrapolated"]
    parameters: OutputParameters = OutputParameters()


class InferenceRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"inputs": [{"name": "x", "shape": [2, 1], "datatype": "FP64", "data": [1.5, 4.2]}]}
            ]
        }
    )

    id: str | None = None
    inputs: list[Input] = Field(min_length=1, max_length=1)
    outputs: list[RequestedOutput] | None = Field(None, max_length=3, description="Default: y.")
    parameters: RequestParameters = RequestParameters()


class TensorMetadata(Reply):
    name: str
    datatype: str
    shape: list[int]


class Output(TensorMetadata):
    data: list[float] | list[bool]


class InferenceReply(Reply):
    model_name: str
    model_version: str = Field(description="The id of the model that answered.")
    id: str | None = None
    outputs: list[Output]


class ModelMetadata(Reply):
    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]
    parameters: dict[str, Any]


class ServerMetadata(Reply):
    name: str
    version: str
    extensions: list[str]


class Liveness(Reply):
    live: bool


class ServerReadiness(Reply):
    ready: bool


class ModelReadiness(ServerReadiness):
    name: str
