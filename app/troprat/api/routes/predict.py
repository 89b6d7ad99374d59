import io
import json
import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from starlette.exceptions import HTTPException

from troprat.api import files
from troprat.api.admission import in_thread
from troprat.api.openapi import request_body
from troprat.api.schemas.files import Reading
from troprat.api.schemas.predict import Prediction, PredictOptions, PredictRequest, Rows
from troprat.api.serving import QUICK_BYTES, with_model
from troprat.api.wire import array_reply, parse, validate
from troprat.errors import Invalid
from troprat.ingest import csv_writer, reader
from troprat.ingest.nested import Floats
from troprat.naming import COLUMN_LISTS
from troprat.services import models, prediction, spreadsheets
from troprat.services.context import Context
from troprat.services.model_cache import Served

router = APIRouter(tags=["prediction"])

Ends = dict[str, Floats]  # Of an interval.
Notes = dict[str, Any]

JSON, CSV, NPY = "application/json", "text/csv", "application/x-npy"
_REQUEST = re.compile(rb'\{\s*"x"\s*:\s*\[')
_DEFAULTS = PredictOptions.model_validate({})
_OTHER_REPLIES: dict[int | str, dict[str, Any]] = {
    200: {"content": {CSV: {"schema": {"type": "string"}}, NPY: {"schema": files.BINARY}}}
}


@router.post("/predict", response_model=Prediction, openapi_extra=request_body(PredictRequest))
async def predict(request: Request) -> Response:
    """Evaluate a model at each row of x."""
    context: Context = request.app.state.context

    def answer(asked: PredictRequest, served: Served) -> Response:
        x = prediction.from_json(context, served, asked.x)
        found = prediction.predict(context, served, x, asked.gradient, asked.extrapolation)
        return _as_json(served, found, prediction.interval(served, found, asked.interval), {})

    def in_one_share(data: bytes) -> Response:
        asked = parse(context, PredictRequest, data)
        return answer(asked, models.served(context, asked.model_id))

    async with request.app.state.bodies.read(request) as body:
        if len(body.data) > QUICK_BYTES:
            return await in_thread(context, partial(in_one_share, body.data))
        asked = parse(context, PredictRequest, body.data)
        return await with_model(context, asked.model_id, len(body.data), partial(answer, asked))


@router.post(
    "/models/{id}/predict",
    response_model=Prediction,
    responses=_OTHER_REPLIES,
    openapi_extra=request_body(Rows, files.bodies("flow\n1.5\n4.2\n")),
)
async def predict_rows(
    request: Request, id: str, query: Annotated[PredictOptions, Query()] = _DEFAULTS
) -> Response:
    """Predict for JSON, a table file or a `.npy` array. `Accept` chooses JSON, CSV or `.npy`."""
    context: Context = request.app.state.context
    if request.scope["query_string"]:
        given = request.query_params
        lists = {name: given.getlist(name) for name in ("names", *COLUMN_LISTS)}
        query = validate(PredictOptions, {**given, **lists})
    write = _WRITERS[_accepted(request.headers.get("accept") or JSON)]
    async with files.received(request) as file:

        def answer(served: Served) -> Response:
            if query.with_rows:
                return _beside_its_rows(context, served, file.data, query)
            gradient, extrapolation, notes = query.gradient, query.extrapolation, {}
            source, level = (
                reader.identify(file.data, options := query.for_reader()),
                query.interval,
            )
            if source.format == "request":
                asked = parse(context, Rows, source.data)
                x = prediction.from_json(context, served, asked.x)
                gradient, level = asked.gradient or gradient, asked.interval or level
                if "extrapolation" in asked.model_fields_set:
                    extrapolation = asked.extrapolation
            else:
                options = replace(options, levels=served.levels)
                table = context.readers.read(source, options, served.features)
                x = np.column_stack(table.columns)
                reading = Reading.model_validate(file.noted_in(table)).model_dump()
                notes = {"reading": reading, "warnings": table.warnings}
            found = prediction.predict(context, served, x, gradient, extrapolation)
            return write(served, found, prediction.interval(served, found, level), notes)

        # A file's size says little of the time that it takes to read.
        plain = _REQUEST.match(file.data) and b"\n{" not in file.data[:QUICK_BYTES]
        return await with_model(context, id, len(file.data) if plain else None, answer)


def _beside_its_rows(
    context: Context, served: Served, data: bytes, query: PredictOptions
) -> Response:
    if query.gradient:
        raise Invalid("gradient: does not go with `with_rows`")
    found = spreadsheets.answered(
        context, served, data, query.for_reader(), query.extrapolation, query.interval
    )
    counts = {
        "Extrapolated-Rows": found.outside,
        "Unsupported-Rows": found.unsupported,
        "Unanswered-Rows": found.unanswered,
        "Warnings": len(found.warnings),
    }
    headers = {"Model-Id": served.id} | {name: str(count) for name, count in counts.items()}
    headers["Warning-Texts"] = json.dumps([one[:400] for one in found.warnings[:5]])
    return Response(found.to_csv(), headers=headers, media_type=CSV)


def _accepted(header: str) -> str:
    offers: list[tuple[float, bool, int, str]] = []
    for part in header.lower().replace(" ", "").split(","):
        kind, _, weight = part.partition(";")
        if chosen := _SYNONYMS.get(kind):
            try:
                quality = float(weight.partition("q=")[2].partition(";")[0] or 1)
            except ValueError:
                quality = 1
            offers.append((quality, "*" not in kind, -len(offers), chosen))
    if not offers or not max(offers)[0] > 0:
        raise HTTPException(406, f"Accept must allow {JSON}, {CSV} or {NPY}.")
    return max(offers)[-1]


def _as_json(served: Served, found: prediction.Prediction, ends: Ends, notes: Notes) -> Response:
    reply = {"model_id": served.id, "y": found.y, "extrapolated": found.extrapolated}
    reply |= {"unsupported": prediction.unsupported(served, found), **ends, **notes}
    return array_reply(reply if found.gradient is None else reply | {"gradient": found.gradient})


def _as_csv(served: Served, found: prediction.Prediction, ends: Ends, notes: Notes) -> Response:
    names = targets = served.targets if served.model.targets > 1 else ["y"]
    if found.gradient is not None:
        of = ["y"] if len(targets) == 1 else [f"({target})" for target in targets]
        names = names + [f"d{y}/d({feature})" for y in of for feature in served.features]
    names = names + [f"{end}({y})" if targets[1:] else end for end in ends for y in targets]
    text = b"".join(csv_writer.write(names, list(_columns(found, ends).T)))
    return _as_file(text, CSV, served, found, notes)


def _as_npy(served: Served, found: prediction.Prediction, ends: Ends, notes: Notes) -> Response:
    alone = found.gradient is None and not ends
    np.save(buffer := io.BytesIO(), found.y if alone else _columns(found, ends))
    return _as_file(buffer.getvalue(), NPY, served, found, notes)


def _columns(found: prediction.Prediction, ends: Ends) -> Floats:
    """Return a column for each target, then each target's gradient, then the interval's ends."""
    parts = [part for part in (found.y, found.gradient, *ends.values()) if part is not None]
    return np.hstack([part.reshape(len(part), math.prod(part.shape[1:])) for part in parts])


def _as_file(
    data: bytes, kind: str, served: Served, found: prediction.Prediction, notes: Notes
) -> Response:
    headers = {"Model-Id": served.id, "Extrapolated-Rows": str(len(found.extrapolated))}
    headers["Unsupported-Rows"] = str(len(prediction.unsupported(served, found)))
    headers["Warnings"] = str(len(notes.get("warnings", ())))
    return Response(data, headers=headers, media_type=kind)


_WRITERS: dict[str, Callable[[Served, prediction.Prediction, Ends, Notes], Response]] = {
    JSON: _as_json,
    CSV: _as_csv,
    NPY: _as_npy,
}
_SYNONYMS = {kind: kind for kind in _WRITERS} | {"*/*": JSON, "application/*": JSON, "text/*": CSV}
