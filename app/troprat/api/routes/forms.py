"""What the pages' buttons do. Each answers with a page to go to, a file, or words to show."""

from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from troprat.api import files, html
from troprat.api.admission import admitted
from troprat.api.routes import exports
from troprat.api.routes.datasets import store
from troprat.api.schemas.datasets import DatasetRequest
from troprat.api.schemas.exports import ExportFormat
from troprat.api.schemas.jobs import JobOptions
from troprat.api.wire import AppContext, Body, rendered, validate
from troprat.db.tables import Dataset, StoredModel
from troprat.errors import NotFound, quoted
from troprat.examples import EXAMPLES
from troprat.ingest.options import Options
from troprat.services import aliases, datasets, formulas, inversion, jobs, models
from troprat.services.context import Context
from troprat.web import fit_form, snippets, sources, spans, trial
from troprat.web.entries import Entries
from troprat.web.fit_request import FilledForm
from troprat.web.rendering import render
from troprat.web.spans import ANY
from troprat_catalog.formats import FORMATS

router = APIRouter(prefix="/ui", include_in_schema=False)


def _entries(body: Body) -> Entries:
    return Entries.parse(body)


Form = Annotated[Entries, Depends(_entries)]


def _to_dataset(dataset: Dataset, query: Entries) -> Response:
    return html.go_to(f"/ui/datasets/{dataset.id}?{query.query}".rstrip("?"))


@router.post("/examples")
@admitted
def read_example(context: AppContext, form: Form) -> Response:
    if (name := form.text("example")) not in EXAMPLES:
        raise NotFound(f"There is no example {quoted(name)}.")
    dataset = store(context, files.Uploaded(EXAMPLES[name].data, name, False), Options(), None)
    return _to_dataset(dataset, Entries(like=[name]))


@router.post("/formulas")
@admitted
def fit_formula(context: AppContext, form: Form) -> Response:
    body, goal = validate(DatasetRequest, sources.formula(form)), form.only(fit_form.GOAL)
    assert body.formula is not None and body.domain is not None  # noqa: PT018
    table, function = formulas.sampled(body.formula, body.domain, body.inside)
    dataset = datasets.create(context, table, None, None, function)
    if "more" in form:
        return _to_dataset(dataset, goal)
    try:
        return _submit(context, dataset, Entries(fit_form.entries(context, dataset, {}) | goal))
    finally:
        datasets.delete_if_unused(context, dataset.id)


@router.post("/datasets/{id}/fit")
@admitted
def fit(context: AppContext, id: str, form: Form) -> Response:
    return _submit(context, datasets.get(context, id), form)


def _submit(context: Context, dataset: Dataset, form: Entries) -> Response:
    options = validate(JobOptions, FilledForm(context, dataset, form).options())
    return html.go_to(f"/ui/jobs/{jobs.submit(context, dataset.id, options.given()).id}#watch")


@router.post("/datasets/{id}/delete")
def delete_dataset(context: AppContext, id: str) -> Response:
    datasets.delete(context, id)
    return html.go_to("/ui/datasets")


@router.post("/jobs/{id}/cancel")
def cancel_job(context: AppContext, id: str) -> Response:
    return html.go_to(f"/ui/jobs/{jobs.cancel(context, id).id}")


@router.post("/jobs/{id}/stop")
def stop_job(context: AppContext, id: str) -> Response:
    return html.go_to(f"/ui/jobs/{jobs.stop(context, id).id}#watch")


@router.post("/jobs/{id}/delete")
def delete_job(context: AppContext, id: str) -> Response:
    jobs.delete(context, id)
    return html.go_to("/ui/jobs")


@router.post("/models/{id}/predict")
@admitted
def predict(context: AppContext, id: str, form: Form) -> Response:
    return html.page(render("replies/prediction", answer=trial.predict(context, id, form)))


@router.post("/models/{id}/download")
async def download(request: Request, id: str, form: Form) -> Response:
    return await rendered(request, partial(_download, id, form))


def _download(id: str, form: Entries, context: Context) -> Response:
    format, _, dtype = form.text("format").partition(" ")
    if format not in FORMATS:
        raise NotFound(f"There is no format {quoted(format)}.")
    model = models.get(context, id)
    fields: dict[str, object] = {"name": snippets.identifier(model, dtype or format)}
    if dtype:
        fields |= {"dtype": dtype, "origin": _origin(form.text("origin"), model)}
        fields["max_deviation"] = form.number("max_deviation")
    if FORMATS[format].relation and "relation" in form:
        fields["relation"] = form.text("relation")
    return exports.download(model.id, format, validate(ExportFormat, fields).options(), context)


def _origin(text: str, model: StoredModel) -> str | None:
    """Return the origin that was typed, with any date as seconds."""
    parts = text.rstrip(", ").split(",", len(model.features) - 1) if text else []
    pairs = zip(spans.of_model(model).values(), parts, strict=False)
    ways = ((ANY if span.levels else span, part.strip()) for span, part in pairs)
    return ",".join(repr(span.read(part, "`origin`")) for span, part in ways) or None


@router.post("/models/{id}/name")
@admitted
def name_model(context: AppContext, id: str, form: Form) -> Response:
    """Give a model a name. A name that another model has is moved only on a second asking."""
    model, name = models.get(context, id), form.text("name")
    with suppress(NotFound):
        if (holder := aliases.get(context, name).model_id) not in (model.id, form.text("from")):
            return html.page(render("replies/taken", name=name, holder=models.get(context, holder)))
    aliases.put(context, name, model.id)
    return html.go_to(f"/ui/models/{model.id}")


@router.post("/models/{id}/unname")
@admitted
def remove_name(context: AppContext, id: str, form: Form) -> Response:
    model, name = models.get(context, id), form.text("name")
    with suppress(NotFound):  # It may have gone, or moved, since the page was made.
        if aliases.get(context, name).model_id == model.id:
            aliases.delete(context, name)
    return html.go_to(f"/ui/models/{model.id}")


@router.post("/models/{id}/invert")
@admitted
def invert(context: AppContext, id: str) -> Response:
    return html.go_to(f"/ui/models/{inversion.create(context, id, None).id}")


@router.post("/models/delete")
def delete_models(context: AppContext, form: Form) -> Response:
    """Delete some models with their names, which the dialog has shown."""
    for id, names in aliases.of_models(context, form.get("model", [])[:1000]).items():
        with suppress(NotFound):
            models.delete(context, id, names)
    return html.go_to("/ui/models")


@router.post("/models/{id}/delete")
def delete_model(context: AppContext, id: str, form: Form) -> Response:
    models.delete(context, id, form.get("name", [])[:1000])
    return html.go_to("/ui/models")
