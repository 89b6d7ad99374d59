from fastapi import APIRouter, Response

from troprat.api.openapi import request_body
from troprat.api.schemas.predict import Prediction, PredictRequest
from troprat.api.wire import AppContext, Body, array_reply, parse
from troprat.services import prediction

router = APIRouter(tags=["prediction"])


@router.post("/predict", response_model=Prediction, openapi_extra=request_body(PredictRequest))
def predict(context: AppContext, body: Body) -> Response:
    """Evaluate a model at each row of x."""
    request = parse(PredictRequest, body)
    y, extrapolated, gradient = prediction.predict(
        context, request.model_id, request.x, request.gradient, request.extrapolation
    )
    reply = {"model_id": request.model_id, "y": y, "extrapolated": extrapolated}
    return array_reply(reply if gradient is None else reply | {"gradient": gradient})
