"""The commands that list, show, name and delete what a service holds."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer
from typer import Argument, Option

from troprat import wording
from troprat.cli import common
from troprat.cli.fitting import watch
from troprat.errors import quoted

if TYPE_CHECKING:
    from troprat.client import Dataset, Job, ModelSummary

T = TypeVar("T")

Limit = Annotated[int, Option(min=1, max=10**9, help="The most to list, newest first.")]


def models(
    context: typer.Context,
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="An id, an alias or a file.")
    ] = None,
    limit: Limit = 20,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """List the models, or report on one."""
    if model is not None:
        with common.with_model(context) as (client, model):
            common.show_model(context, client, client.model(model))
        return
    with common.connected(context) as client:
        header = ["TERMS", "WORST ERROR", "ALIAS", "MODEL OF"]
        _list(context, client.models(), header, partial(_model_cells, client.aliases()))


def jobs(
    context: typer.Context,
    job: Annotated[str | None, Argument(metavar="[JOB]", help="A job's id.")] = None,
    status: Annotated[
        Literal["queued", "running", "succeeded", "failed", "cancelled"] | None,
        Option(help="List only these."),
    ] = None,
    wait: Annotated[bool, Option("--wait", help="Wait for the job, and report its model.")] = False,
    cancel: Annotated[bool, Option("--cancel", help="Cancel the job.")] = False,
    stop: Annotated[
        bool, Option("--stop", help="End it early, and report its best model.")
    ] = False,
    limit: Limit = 20,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """List the jobs, or show, wait for, stop or cancel one."""
    if (wait or stop) + cancel > (job is not None):
        raise typer.BadParameter("give a job's id, and --wait, --stop or --cancel")
    header = ["STATUS", "OUTCOME"]
    with common.connected(context) as client:
        if job is None:
            return _list(context, client.jobs(status), header, _job_cells)
        found = client.cancel(job) if cancel else client.stop(job) if stop else client.job(job)
        if wait or stop:
            return common.report_fit(context, client, watch(context, client, found))
        if as_json:
            return common.show_json(found)
        return _list(context, iter([found]), header, _job_cells)


def datasets(
    context: typer.Context,
    limit: Limit = 20,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """List the datasets."""
    with common.connected(context) as client:
        _list(context, client.datasets(), ["ROWS", "COLUMNS", "NAME"], _dataset_cells)


def alias(
    context: typer.Context,
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The alias.")] = None,
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="What it is to name.")] = None,
    remove: Annotated[bool, Option("--remove", help="Remove it. Its model stays.")] = False,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """List the aliases, or show, set, move or remove one."""
    if remove and (name is None or model is not None):
        raise typer.BadParameter("takes an alias, and no model", param_hint="--remove")
    with common.connected(context) as client:
        if name is not None and remove:
            client.remove_alias(name)
            return common.show_json({}) if as_json else typer.echo(f"Removed {name}")
        if name is not None and model is not None:
            client.set_alias(name, model)
        found = {known: id for known, id in client.aliases().items() if name in (None, known)}
    if name is not None and not found:
        common.fail(context, f"There is no alias {quoted(name)}.", status=404)
    if as_json:
        return common.show_json(found)
    if not found:
        return common.note(context, "There are none. `troprat alias NAME MODEL` sets one.")
    return common.show_table([["ALIAS", "MODEL"], *found.items()])


def delete(
    context: typer.Context,
    ids: Annotated[
        list[str], Argument(metavar="ID...", help="Of datasets, jobs or models, or an alias.")
    ],
    url: common.Url = None,
    key: common.Key = None,
) -> None:
    """Delete datasets, jobs or models for good.

    An alias deletes its model too. `troprat alias NAME --remove` keeps the model.
    """
    with common.connected(context) as client:
        for id in ids:
            client.delete(id)
            typer.echo(f"Deleted {id}")


def _list(
    context: typer.Context,
    items: Iterator[T],
    header: list[str],
    cells: Callable[[T], Sequence[str]],
) -> None:
    shown = list(islice(items, context.params["limit"]))
    if context.params["as_json"]:
        common.show_json(shown)
    elif shown:
        common.show_table([["ID", "CREATED", *header], *map(cells, shown)])
    else:
        common.note(
            context, "There are none. `troprat fit FILE` makes a dataset, a job and a model."
        )
    if next(items, None):
        common.note(context, "There are more: raise --limit.")


def _time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _model_cells(aliases: dict[str, str], model: "ModelSummary") -> list[str]:
    error = model.guarantee.max_error if model.guarantee else None
    worst = "-" if error is None else wording.error(error, model.relative, model.tolerance)
    title = wording.title(common.fields(model))
    names = ",".join(name for name, id in aliases.items() if id == model.id) or "-"
    return [model.id, _time(model.created_at), f"{model.metrics.terms:,}", worst, names, title]


def _job_cells(job: "Job") -> list[str]:
    outcome = (
        job.model_id or job.error or ("" if job.ended else wording.progress(common.fields(job)))
    )
    return [job.id, _time(job.created_at), wording.status(common.fields(job)), outcome]


def _dataset_cells(dataset: "Dataset") -> list[str]:
    size = f"{dataset.rows:,}", str(len(dataset.columns))
    return [
        dataset.id,
        _time(dataset.created_at),
        *size,
        dataset.name or wording.formula(common.fields(dataset)),
    ]
