"""`troprat fit`."""

import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from troprat import wording
from troprat.cli import common
from troprat.cli.flags import with_job_options

if TYPE_CHECKING:
    from troprat.client import Client, Dataset, Job, Model

PATIENCE = 20  # Seconds in the queue before asking whether there is a worker.


@with_job_options
def fit(
    context: typer.Context,
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]",
            help="A table, an ONNX network, - for standard input, or a dataset's id.",
        ),
    ] = None,
    formula: Annotated[
        list[str] | None,
        Option(help="In place of a file, such as x*sin(y). Its error is proved. Several: NAME=…"),
    ] = None,
    domain: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="The range of each input of a formula or a network."),
    ] = None,
    target: Annotated[str | None, Option(help="The column to predict. Default: the last.")] = None,
    features: Annotated[
        str | None, Option(help="The inputs, with commas. Default: the rest.")
    ] = None,
    *,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows with an empty cell.")
    ] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="A .json file for the model. It then needs no service."),
    ] = None,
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
    layout: common.Layout = None,
    skip_last: common.SkipLast = None,
    dates: common.Dates = None,
    text: common.Text = None,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
    **options: Any,
) -> None:
    """Fit a model to a table or a formula, and report on it.

    With no options, the model is chosen for its error on unseen rows. Exits with 3 if
    --max-error is not reached; that model is kept, but does not get the --alias, and its
    file is NAME.missed.json.
    """
    options |= {"target": target, "features": common.split(features), "drop_missing": drop_missing}
    if (file is None) == (not formula):
        raise typer.BadParameter("give a FILE or a --formula, but not both")
    if formula and not domain:
        raise typer.BadParameter("a --formula needs a --domain for each input")
    source: Any = file
    ranges = _ranges(domain or [])
    if formula:
        source = _formulas(formula, target), ranges
    if (alias is not None or output) and not wait:
        raise typer.BadParameter("needs --wait", param_hint="--output" if output else "--alias")
    common.check_alias(alias)
    common.check_model_output(output, file)

    local = bool(output) and not (alias or url or _is_stored(file))
    with common.connected(context, local) as client:
        given = {name: value for name, value in options.items() if value is not False}
        job = _submit(context, client, source, ranges, given)
        if not wait:
            return common.show_json(job) if as_json else typer.echo(job.id)
        try:
            model = _watch_or_stop(context, client, job)
        except (KeyboardInterrupt, typer.Abort):
            client.cancel(job)
            common.fail(
                context, "Cancelled." if local else f"Cancelled {job.id}.", common.Exit.INTERRUPTED
            )
        common.report_fit(context, client, model)
        if alias:
            client.set_alias(alias, model)
    return None


def _is_stored(source: str | None) -> bool:
    return (
        source is not None
        and bool(re.fullmatch(r"dataset_\w+", source))
        and not Path(source).exists()
    )


def _watch_or_stop(context: typer.Context, client: "Client", job: "Job") -> "Model":
    """Wait for a job's model. On a terminal, Ctrl-C offers to keep the best model so far."""
    try:
        return watch(context, client, job)
    except KeyboardInterrupt:
        if not (sys.stdin.isatty() and client.job(job).progress):
            raise
        if not typer.confirm("Keep the best model so far?", err=True):
            raise
    return watch(context, client, client.stop(job))


def watch(context: typer.Context, client: "Client", job: "Job") -> "Model":
    from troprat.client import StillRunning

    try:
        return client.wait(job, progress=True, timeout=PATIENCE)
    except StillRunning as waiting:
        if waiting.job.status == "queued" and not client.workers():
            common.note(
                context,
                f"{job.id} is queued, and no worker is ready yet. If the service runs with"
                " `--workers 0`, start one with `troprat worker`.",
            )
    return client.wait(job, progress=True)


def _submit(
    context: typer.Context,
    client: "Client",
    source: Any,
    ranges: dict[str, list[float]],
    options: dict[str, Any],
) -> "Job":
    from troprat.client import ClientError, Refused

    stored = False
    if isinstance(source, tuple):
        dataset = client.upload_formula(*source, inside=options["inside"])
    elif ranges:
        dataset = client.upload_network(common.source(source), ranges, inside=options["inside"])
    elif stored := _is_stored(source):
        dataset = client.dataset(source)
    else:
        dataset = client.upload(common.source(source), reading=common.reading(context))
    targets = list(dataset.formula) if isinstance(dataset.formula, dict) else []
    if len(targets) > 1 and not (stored or options["target"]):
        options["targets"] = options["targets"] or targets
    _describe(context, dataset)
    try:
        return client.submit(dataset, **options)
    except Refused:
        if not stored:  # The next try uploads it again.
            with suppress(ClientError):
                client.delete(dataset)
        raise


def _describe(context: typer.Context, dataset: "Dataset") -> None:
    name = dataset.name or ("The formula" if dataset.formula else "The table")
    common.note(context, f"{name}: {wording.reading(common.fields(dataset))}")
    for warning in dataset.warnings:
        common.note(context, warning, "Warning: ")


def _formulas(given: list[str], target: str | None) -> str | dict[str, str]:
    if len(given) == 1:
        return {target: given[0]} if target else given[0]
    named = {name.strip(): text for name, _, text in (one.partition("=") for one in given) if text}
    if len(named) < len(given):
        raise typer.BadParameter("several need a name each, as in flow=x*y", param_hint="--formula")
    return named


def _ranges(given: list[str]) -> dict[str, list[float]]:
    ranges = {}
    for text in given:
        name, _, ends = (part.strip() for part in text.partition("="))
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise typer.BadParameter("must be like x=0.5:4", param_hint="--domain") from None
        if name in ranges:
            raise typer.BadParameter(f"has {name!r} twice", param_hint="--domain")
        ranges[name] = [low, high]
    return ranges
