from typing import Annotated

from fastapi import APIRouter, Query, Response

from troprat.api.admission import admitted
from troprat.api.creating import Creation
from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Paging
from troprat.api.schemas.models import Model, ModelImport, ModelSummary
from troprat.api.schemas.reports import Evaluation, EvaluationRequest
from troprat.api.wire import AppContext, Body, array_reply, parse
from troprat.db.tables import StoredModel
from troprat.services import evaluation, inversion, model_import, models
from troprat_catalog.report import Report
from troprat_solver import to_document

router = APIRouter(prefix="/models", tags=["models"])


def _whole(row: StoredModel) -> Response:
    reply = dict.fromkeys(Model.model_fields) | ModelSummary.model_validate(row).model_dump(
        mode="json"
    )
    reply |= to_document(models.function(row))
    del reply["version"]
    reply.pop("levels", None)  # `categories` has them.
    report = row.report and dict.fromkeys(Report.__dataclass_fields__) | row.report
    return array_reply(
        reply | {"history": models.history(row), "report": report, "by_target": row.by_target}
    )


@router.post("", status_code=201, response_model=Model, openapi_extra=request_body(ModelImport))
@admitted
def import_model(
    context: AppContext, body: Body, creation: Creation, response: Response
) -> Response:
    """Store a model that was made elsewhere, or one that `format=json` exported."""
    request = parse(context, ModelImport, body)
    given = request.given()
    row = creation.once([request], lambda key: model_import.create(context, given, key), models.get)
    creation.locate(row.id)
    return Response(_whole(row).body, 201, response.headers, "application/json")


@router.get("")
def list_models(context: AppContext, query: Annotated[Paging, Query()]) -> Page[ModelSummary]:
    return Page[ModelSummary].model_validate(models.page(context, query.limit, query.cursor))


@router.get("/{id}", response_model=Model)
@admitted
def get_model(context: AppContext, id: str) -> Response:
    return _whole(models.get(context, id))


@router.post("/{id}/evaluate", openapi_extra=request_body(EvaluationRequest))
@admitted
def evaluate_model(context: AppContext, id: str, body: Body) -> Evaluation:
    """Measure the model's errors on a dataset. Columns are matched by name."""
    request = parse(context, EvaluationRequest, body)
    given = request.model_dump(exclude={"dataset_id"}, exclude_none=True)
    return Evaluation(**evaluation.evaluate(context, id, request.dataset_id, given))


@router.post("/{id}/inverse", status_code=201, response_model=Model)
@admitted
def invert_model(context: AppContext, id: str, creation: Creation, response: Response) -> Response:
    """Store the exact inverse of a strictly monotone model of one input."""
    row = creation.once([], lambda key: inversion.create(context, id, key), models.get)
    response.headers["Location"] = f"/models/{row.id}"
    return Response(_whole(row).body, 201, response.headers, "application/json")


@router.delete("/{id}", status_code=204)
def delete_model(
    context: AppContext,
    id: str,
    with_alias: Annotated[
        bool, Query(description="If an alias names it here, remove that too.")
    ] = False,
) -> None:
    """Delete a model. The answer is 409 while it has an alias, or a job is to start from it."""
    models.delete(context, id, [id] * with_alias)
