"""`troprat fit`."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from troprat import wording
from troprat.cli import common
from troprat.formats import ALIAS

if TYPE_CHECKING:
    from troprat.client import Client, Dataset, Job, Model

PATIENCE = 3  # Seconds in the queue before asking whether there is a worker.
_AS_THEY_ARE = (
    "target max_error max_terms relative loss side method gap_tol tol max_iter validation seed"
    " time_limit drop_missing"
)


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
    max_error: Annotated[
        float | None, Option(help="Find the smallest model that is this close to every row.")
    ] = None,
    max_terms: Annotated[int | None, Option(help="The largest model to consider.")] = None,
    relative: Annotated[bool, Option("--relative", help="Errors are fractions of |y|.")] = False,
    loss: Annotated[Literal["max", "squared"] | None, Option(help="squared suits noise.")] = None,
    side: Annotated[
        Literal["both", "below", "above"] | None, Option(help="Keep to one side of every row.")
    ] = None,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows with an empty cell.")
    ] = False,
    degree: Annotated[
        str | None, Option(help="Use the paper's algorithm: one integer, or one per input.")
    ] = None,
    scale: Annotated[
        str | None, Option(help="With --degree: auto, or numbers. Default: 1.")
    ] = None,
    method: Annotated[
        Literal["auto", "alternating", "polynomial"] | None, Option(help="polynomial is convex.")
    ] = None,
    gap_tol: Annotated[float | None, Option(help="With --degree: stop this near optimal.")] = None,
    tol: Annotated[float | None, Option(help="With --degree: stop at a step this small.")] = None,
    max_iter: Annotated[int | None, Option(help="With --degree. Default: 1000.")] = None,
    validation: Annotated[float | None, Option(help="A fraction of the rows to hold out.")] = None,
    seed: Annotated[int | None, Option(help="Default: 0.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds; the best so far is kept.")] = None,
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
) -> None:
    """Upload a table, fit a model to it and report on that.

    With no options, the model is the most accurate on unseen rows. Exits with 3 if --max-error is
    not reached; that model is kept, but does not get the --alias.
    """
    options = {name: context.params[name] for name in _AS_THEY_ARE.split()}
    options |= {
        "features": common.split(features),
        "degree": _numbers(degree, int, "--degree"),
        "scale": scale if scale == "auto" else _numbers(scale, float, "--scale"),
    }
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


def _numbers(text: str | None, kind: Callable[[str], float], flag: str) -> Any:
    if text is None:
        return None
    try:
        numbers = [kind(part) for part in text.split(",")]
    except ValueError:
        noun = "an integer" if kind is int else "a number"
        raise typer.BadParameter(f"must be {noun}, or one per input", param_hint=flag) from None
    return numbers if len(numbers) > 1 else numbers[0]
