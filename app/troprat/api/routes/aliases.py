from typing import Annotated

from fastapi import APIRouter, Query

from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Paging
from troprat.api.schemas.models import Alias, AliasRequest
from troprat.api.wire import AppContext, Body, parse
from troprat.services import aliases

router = APIRouter(prefix="/aliases", tags=["aliases"])


@router.get("")
def list_aliases(context: AppContext, query: Annotated[Paging, Query()]) -> Page[Alias]:
    """List the aliases in the order of their names."""
    return Page[Alias].model_validate(aliases.page(context, query.limit, query.cursor))


@router.put("/{name}", openapi_extra=request_body(AliasRequest))
def put_alias(context: AppContext, name: str, body: Body) -> Alias:
    """Point a name at a model, in one step. The name then works wherever a model's id does."""
    request = parse(context, AliasRequest, body)
    return Alias.model_validate(aliases.put(context, name, request.model_id))


@router.get("/{name}")
def get_alias(context: AppContext, name: str) -> Alias:
    return Alias.model_validate(aliases.get(context, name))


@router.delete("/{name}", status_code=204)
def delete_alias(context: AppContext, name: str) -> None:
    """Remove an alias. Its model stays."""
    aliases.delete(context, name)
