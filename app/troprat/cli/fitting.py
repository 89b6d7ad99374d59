"""`troprat fit`."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from troprat import wording
from troprat.cli import common
from troprat.cli.flags import with_job_options
from troprat.naming import ALIAS

if TYPE_CHECKING:
    from troprat.client import Client, Dataset, Job, Model

PATIENCE = 3  # Seconds in the queue before asking whether there is a worker.


@with_job_options
def fit(
    context: typer.Context,
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A table, - for standard input, or a dataset's id."),
    ],
    target: Annotated[str | None, Option(help="The column to predict. Default: the last.")] = None,
    features: Annotated[
        str | None, Option(help="The inputs, with commas. Default: the rest.")
    ] = None,
    *,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows with an empty cell.")
    ] = False,
    alias: Annotated[str | None, Option(help="A name to give the model, or to move to it.")] = None,
    wait: Annotated[bool, Option(help="--no-wait prints the job's id at once.")] = True,
    skip_rows: common.SkipRows = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    encoding: common.Encoding = None,
    sheet: common.Sheet = None,
    header: common.Header = None,
    names: common.Names = None,
    ignore: common.Ignore = None,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
    **options: Any,
) -> None:
    """Upload a table, fit a model to it and report on that.

    With no options, the model is the most accurate on unseen rows. Exits with 3 if --max-error is
    not reached; that model is kept, but does not get the --alias.
    """
    options |= {"target": target, "features": common.split(features), "drop_missing": drop_missing}
    if alias is not None and not (wait and re.fullmatch(ALIAS, alias)):
        fault = "takes up to 100 letters, digits, . - and _" if wait else "needs --wait"
        raise typer.BadParameter(fault, param_hint="--alias")

    with common.connected(context) as client:
        job = _submit(context, client, file, {k: v for k, v in options.items() if v is not False})
        if not wait:
            return common.show_json(job) if as_json else typer.echo(job.id)
        try:
            model = watch(context, client, job)
        except KeyboardInterrupt:
            client.cancel(job)
            common.fail(context, f"Cancelled {job.id}.", common.Exit.INTERRUPTED)
        common.report_fit(context, client, model)
        if alias:
            client.set_alias(alias, model)
    return None


def watch(context: typer.Context, client: "Client", job: "Job") -> "Model":
    from troprat.client import StillRunning

    try:
        return client.wait(job, progress=True, timeout=PATIENCE)
    except StillRunning as waiting:
        if waiting.job.status == "queued" and not client.workers():
            common.note(
                context,
                f"{job.id} is queued, and no worker is ready. The first start takes about 30 s. If"
                " the service runs with `--workers 0`, start one with `troprat worker`.",
            )
    return client.wait(job, progress=True)


def _submit(context: typer.Context, client: "Client", file: str, options: dict[str, Any]) -> "Job":
    from troprat.client import ClientError, Refused

    stored = re.fullmatch(r"dataset_\w+", file) and not Path(file).exists()
    if stored:
        dataset = client.dataset(file)
    else:
        dataset = client.upload(common.source(file), reading=common.reading(context))
    _describe(context, dataset)
    try:
        return client.submit(dataset, **options)
    except Refused:
        if not stored:  # The next try uploads it again.
            with suppress(ClientError):
                client.delete(dataset)
        raise


def _describe(context: typer.Context, dataset: "Dataset") -> None:
    common.note(
        context, f"{dataset.name or 'The table'}: {wording.reading(common.fields(dataset))}"
    )
    for warning in dataset.warnings:
        common.note(context, warning, "Warning: ")
