"""The parts of the OpenAPI document that FastAPI cannot work out from the handlers."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

from troprat.api.access import OPEN_PATHS
from troprat.api.problems import MEDIA_TYPE
from troprat.api.schemas.common import Problem

_REFERENCE = "#/components/schemas/{model}"
_PROBLEM = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}

PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused; `detail` says why and what to do.", "content": _PROBLEM},
    "5XX": {"description": "The service cannot answer now.", "content": _PROBLEM},
}
_ERROR = {"type": "object", "properties": {"error": {"type": "string"}}, "required": ["error"]}
INFERENCE_ERRORS: dict[int | str, dict[str, Any]] = {
    kind: {"description": "`error` says why.", "content": {"application/json": {"schema": _ERROR}}}
    for kind in PROBLEMS
}


def request_body(schema: type[BaseModel], others: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the `openapi_extra` of a handler that parses its own body."""
    json = {"application/json": {"schema": schema.model_json_schema(ref_template=_REFERENCE)}}
    return {"requestBody": {"required": True, "content": json | (others or {})}}


def complete(app: FastAPI, keyed: bool) -> None:
    """Have the document list the request schemas among its components."""
    generate = app.openapi

    def document() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        result = generate()
        schemas = result["components"]["schemas"]
        schemas["Problem"] = Problem.model_json_schema()
        for operation in (op for path in result["paths"].values() for op in path.values()):
            if (
                content := operation.get("requestBody", {})
                .get("content", {})
                .get("application/json")
            ):
                schema = dict(content["schema"])
                schemas |= schema.pop("$defs", {}) | {schema["title"]: schema}
                content["schema"] = {"$ref": _REFERENCE.format(model=schema["title"])}
                content["example"] = schema["examples"][0]
        if keyed:
            result["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
            result["security"] = [{"key": []}]
            for path in result["paths"].keys() & set(OPEN_PATHS):
                result["paths"][path]["get"]["security"] = []
        return result

    app.openapi = document  # type: ignore[method-assign]
