"""The messages of the Open Inference Protocol."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from troprat.api.schemas.common import Bulk, Cell, Reply
from troprat.services.prediction import Extrapolation

Datatype = Literal[
    "FP64",
    "FP32",
    "FP16",
    "INT64",
    "INT32",
    "INT16",
    "INT8",
    "UINT64",
    "UINT32",
    "UINT16",
    "UINT8",
    "BYTES",
    "BOOL",
]
Size = Annotated[int, Field(ge=0, lt=2**40)]
MOST_INPUTS = 10_000


class _Message(BaseModel):
    """A message of the protocol.

    Clients add fields of their own, such as a priority, and send null for what they lack.
    """

    model_config = ConfigDict(strict=True)


class RequestParameters(_Message):
    binary_data_output: bool | None = False
    extrapolation: Extrapolation = "allow"


class InputParameters(_Message):
    binary_data_size: Size | None = None


class OutputParameters(_Message):
    binary_data: bool | None = None


class Input(_Message):
    name: str = Field(description="Any, for a sole input. Of several, each is a feature's.")
    shape: list[Size] = Field(min_length=1, max_length=2)
    datatype: Datatype
    data: Bulk[list[Cell] | list[list[Cell]]] | None = Field(None, description="Row by row.")
    parameters: InputParameters | None = None


class RequestedOutput(_Message):
    name: Literal["y", "gradient", "extrapolated"]
    parameters: OutputParameters | None = None


class InferenceRequest(_Message):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"inputs": [{"name": "x", "shape": [2, 1], "datatype": "FP64", "data": [1.5, 4.2]}]}
            ]
        }
    )

    id: str | None = None
    inputs: list[Input] = Field(min_length=1, max_length=MOST_INPUTS)
    outputs: list[RequestedOutput] | None = Field(None, max_length=3, description="Default: y.")
    parameters: RequestParameters | None = None

    @property
    def options(self) -> RequestParameters:
        return self.parameters or _DEFAULTS


_DEFAULTS = RequestParameters()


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
