"""The pages' forms that send a file. Their other fields are in the query."""

from dataclasses import replace

from fastapi import APIRouter, Request, Response

from troprat.api import files, html
from troprat.api.admission import admitted
from troprat.api.routes.datasets import store
from troprat.api.schemas.datasets import NetworkRequest
from troprat.api.schemas.files import FileOptions
from troprat.api.schemas.models import ModelImport
from troprat.api.wire import AppContext, parse, validate
from troprat.db.tables import Dataset
from troprat.errors import Invalid, listed
from troprat.ingest.options import Options
from troprat.ingest.table import Unreadable
from troprat.naming import READING
from troprat.services import datasets, evaluation, lookup, model_import, models, spreadsheets
from troprat.services.context import Context
from troprat.web import fit_form, sources
from troprat.web.entries import Entries
from troprat.web.rendering import render
from troprat_catalog.formats import file_stem
from troprat_solver import InvalidInput, is_onnx

router = APIRouter(prefix="/ui", include_in_schema=False)

SHOWN_ROWS = 30


@router.post("/datasets")
@admitted
def read_file(context: AppContext, file: files.File, request: Request) -> Response:
    """Import a model, or read a dataset. One that it `replaces` goes, unless it was fitted."""
    form = Entries.parse(request.scope["query_string"])
    if model_import.is_model_file(file.data):
        given = parse(context, ModelImport, file.data).given()
        return html.go_to(f"/ui/models/{model_import.create(context, given, None).id}")
    try:
        options, network = _options(form), None
        if is_onnx(file.data) and (ranges := sources.network_ranges(form)):
            network = validate(NetworkRequest, {"domain": ranges})
        dataset = store(context, file, options, form.text("name")[:200] or None, network)
    except (Invalid, InvalidInput) as error:
        return _unread("replies/network" if is_onnx(file.data) else "replies/unread", form, error)
    old = lookup.surviving(context, Dataset, form.text("replaces"))
    datasets.delete_if_unused(context, form.text("replaces"))
    rest = form.only(name for name in form if name not in (*READING, "name", "replaces", "ranges"))
    return html.go_to(
        f"/ui/datasets/{dataset.id}?{fit_form.moved(rest, old, dataset).query}".rstrip("?")
    )


@router.post("/models/{id}/table")
@admitted
def use_on_file(context: AppContext, id: str, file: files.File, request: Request) -> Response:
    """Use a model on a file.

    What is `wanted` is a preview of the predictions, a file of them, or a check of the model.
    """
    form, served = Entries.parse(request.scope["query_string"]), models.served(context, id)
    try:
        if form.text("wanted") == "check":
            return _checked(context, served.id, file, _options(form))
        answered = spreadsheets.answered(context, served, file.data, _options(form))
    except (Invalid, InvalidInput) as error:
        return _unread("replies/unread", form, error)
    if form.text("wanted") == "file":
        name = file_stem(form.text("name").rpartition(".")[0][:100] or "rows")
        headers = {"Content-Disposition": f'attachment; filename="{name}.predicted.csv"'}
        # Excel reads a file as UTF-8 only if it starts with that mark.
        return Response(
            answered.to_csv().decode().encode("utf-8-sig"), headers=headers, media_type="text/csv"
        )
    return html.page(
        render("replies/table", answered=answered, rows=answered.cells.head(SHOWN_ROWS).rows())
    )


def _checked(context: Context, id: str, file: files.Uploaded, options: Options) -> Response:
    """Check a model against a file. The file is a dataset only for as long as that takes."""
    model, dataset = models.get(context, id), store(context, file, options, None)
    try:
        targets = model.targets or dataset.names[-1:]
        absent = [name for name in model.features if name not in dataset.all_names]
        if absent := absent + (targets if set(targets).isdisjoint(dataset.names) else []):
            raise Invalid(
                f"A check needs the columns {listed(absent)}."
                f" The file has {listed(dataset.all_names)}."
            )
        found = evaluation.evaluate(context, id, dataset.id, {"drop_missing": True})
    finally:
        datasets.delete_if_unused(context, dataset.id)
    return html.page(render("replies/checked", each=found["by_target"] or {targets[0]: found}))


def _options(form: Entries) -> Options:
    return replace(
        validate(FileOptions, sources.reading(form)).for_reader(), **sources.ticked(form)
    )


def _unread(template: str, form: Entries, error: Exception) -> Response:
    """Show a refusal, with the fields that it may name."""
    seen = error if isinstance(error, Unreadable) else Unreadable()
    values = {
        "name": form.text("name"),
        "detail": str(error),
        "titles": seen.titles,
        "sheets": seen.sheets,
    }
    return html.page(render(template, entries=form.only([*READING, "ranges"]), **values), 422)
