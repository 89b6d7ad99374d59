"""The Open Inference Protocol, which KServe, Triton and MLServer speak."""

from enum import Enum
from importlib.metadata import version as package_version
from typing import Any

from fastapi import APIRouter, Request, Response

from troprat.api import openapi, tensors
from troprat.api.admission import admitted
from troprat.api.schemas.inference import (
    InferenceReply,
    InferenceRequest,
    Liveness,
    ModelMetadata,
    ModelReadiness,
    ServerMetadata,
    ServerReadiness,
    TensorMetadata,
)
from troprat.api.serving import with_model
from troprat.api.wire import AppContext
from troprat.errors import NotFound, quoted
from troprat.services import health, models, prediction
from troprat.services.context import Context
from troprat.services.model_cache import Served

_TAGS: list[str | Enum] = ["open inference protocol"]
router = APIRouter(prefix="/v2", tags=_TAGS, responses=openapi.INFERENCE_ERRORS)
direct = APIRouter(prefix="/v2", tags=_TAGS, responses=openapi.INFERENCE_ERRORS)
_JSON_LENGTH = tensors.JSON_LENGTH.lower().encode()
_INFER: dict[str, Any] = {
    "response_model": InferenceReply,
    "responses": {200: {"content": {tensors.MEDIA_TYPE: {}}}},
    "openapi_extra": openapi.request_body(InferenceRequest),
}


def _in_version(served: Served, version: str) -> Served:
    """Check the version that was asked for.

    A model has one version: its id, so that a caller can tell when an alias has moved.
    """
    if version not in ("1", served.id):
        raise NotFound(f"This model has no version {quoted(version)}. It has 1, or {served.id}.")
    return served


@router.get("")
async def server_metadata() -> ServerMetadata:
    extensions = ["binary_tensor_data"]
    return ServerMetadata(name="troprat", version=package_version("troprat"), extensions=extensions)


@router.get("/health/live")
async def server_live() -> Liveness:
    return Liveness(live=True)


@router.get("/health/ready")
def server_ready(context: AppContext) -> ServerReadiness:
    """Answer as `/ready` does."""
    health.ready_workers(context)
    return ServerReadiness(ready=True)


@router.get("/models/{name}")
async def model_metadata(context: AppContext, name: str) -> ModelMetadata:
    """Describe a model, whose `name` is its id or an alias."""
    return await version_metadata(context=context, name=name, version="1")


@router.get("/models/{name}/versions/{version}")
@admitted
def version_metadata(context: AppContext, name: str, version: str) -> ModelMetadata:
    served = _in_version(models.served(context, name), version)
    several = [served.model.targets] * (served.model.targets > 1)
    width = len(served.features)
    return ModelMetadata(
        name=name,
        versions=[served.id],
        platform="troprat",
        inputs=[TensorMetadata(name="x", datatype="FP64", shape=[-1, width])],
        outputs=[
            TensorMetadata(name="y", datatype="FP64", shape=[-1, *several]),
            TensorMetadata(name="gradient", datatype="FP64", shape=[-1, *several, width]),
            TensorMetadata(name="extrapolated", datatype="BOOL", shape=[-1]),
        ],
        parameters={"features": served.features, "targets": served.targets},
    )


@router.get("/models/{name}/ready")
async def model_ready(context: AppContext, name: str) -> ModelReadiness:
    return await version_ready(context=context, name=name, version="1")


@router.get("/models/{name}/versions/{version}/ready")
@admitted
def version_ready(context: AppContext, name: str, version: str) -> ModelReadiness:
    _in_version(models.served(context, name), version)
    return ModelReadiness(name=name, ready=True)


@direct.post("/models/{name}/infer", **_INFER)
async def infer(request: Request, name: str) -> Response:
    """Predict from one tensor of rows × features, or from a tensor for each feature.

    They may be JSON or binary. The output `y` is FP64.
    """
    return await infer_version(request, name, "1")


@direct.post("/models/{name}/versions/{version}/infer", **_INFER)
async def infer_version(request: Request, name: str, version: str) -> Response:
    context: Context = request.app.state.context
    json_length = dict(request.scope["headers"]).get(_JSON_LENGTH)
    async with request.app.state.bodies.read(request) as body:

        def answer(served: Served) -> Response:
            _in_version(served, version)
            asked, x = tensors.read(context, served, body.data, json_length)
            gradient = any(output.name == "gradient" for output in asked.outputs or ())
            x = prediction.shaped(served, x)
            found = prediction.predict(context, served, x, gradient, asked.options.extrapolation)
            return tensors.reply(asked, {"model_name": name, "model_version": served.id}, found)

        return await with_model(context, name, len(body.data), answer)
