from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from troprat.api.openapi import request_body
from troprat.api.schemas.predict import Prediction, PredictRequest
from troprat.api.wire import AppContext, Body, array_reply, parse
from troprat.services import models, prediction
from troprat.services.context import Context
from troprat.services.model_cache import Served

router = APIRouter(tags=["prediction"])

# Less than this takes no thread. In an outage they may all be waiting for the database.
QUICK_BYTES, QUICK_WORK = 2**16, 10**7


@router.post("/predict", response_model=Prediction, openapi_extra=request_body(PredictRequest))
async def predict(context: AppContext, body: Body) -> Response:
    """Evaluate a model at each row of x."""
    if len(body) > QUICK_BYTES:
        request = await run_in_threadpool(parse, context, PredictRequest, body)
    else:
        request = parse(context, PredictRequest, body)
        served = context.cache.peek(request.model_id)
        if served and prediction.work(served, len(request.x)) <= QUICK_WORK:
            return _answer(context, served, request)
    return await run_in_threadpool(
        lambda: _answer(context, models.served(context, request.model_id), request)
    )


def _answer(context: Context, served: Served, request: PredictRequest) -> Response:
    y, extrapolated, gradient = prediction.predict(
        context, served, request.x, request.gradient, request.extrapolation
    )
    reply = {"model_id": request.model_id, "y": y, "extrapolated": extrapolated}
    return array_reply(reply if gradient is None else reply | {"gradient": gradient})
