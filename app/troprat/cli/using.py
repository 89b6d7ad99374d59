"""The commands that use a model: predict, export and plot."""

import os
import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from troprat import wording
from troprat.cli import common
from troprat_catalog.formats import (
    FORMATS,
    NAME,
    WITH_FLOAT32,
    WITH_RELATION,
    Relation,
    by_file_name,
)

if TYPE_CHECKING:
    from troprat.client import Download

Output = Annotated[
    str, Option("--output", "-o", help="A file, a directory, or - for standard output.")
]


def predict(
    context: typer.Context,
    model: common.ModelName,
    rows: Annotated[
        list[str],
        Argument(metavar="FILE | NAME=VALUE...", help="A table, - for standard input, or one row."),
    ],
    extrapolation: Annotated[
        Literal["allow", "clamp", "reject"], Option(help="For rows outside the training range.")
    ] = "allow",
    interval: Annotated[
        float | None, Option(help="Add a lower and an upper end with this chance, such as 0.9.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="A file to write.")] = None,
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
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """Print the model's answer for each row, one on a line. Commas part several targets."""
    x = _rows(rows)
    if isinstance(x, Path) and output and output.exists() and output.samefile(x):
        raise typer.BadParameter("that would overwrite the input", param_hint="--output")
    with common.connected(context) as client:
        import msgspec

        reading = common.reading(context)
        found = client.predict_in_detail(
            model, x, extrapolation=extrapolation, reading=reading, interval=interval
        )
        each = zip(*filter(None, (found.y, found.lower, found.upper)), strict=True)
        lines = (
            ",".join(map(repr, chain(*row) if isinstance(row[0], list) else row)) for row in each
        )
        text = msgspec.json.encode(found).decode() if as_json else "\n".join(lines)
        if output:
            output.write_text(f"{text}\n")
        else:
            typer.echo(text)
        for warning in found.warnings:
            common.note(context, warning, "Warning: ")
        for where, marked in (
            ("Outside the range that was fitted", found.extrapolated),
            ("Far from every fitted row", found.unsupported),
        ):
            if marked:
                which = f"{len(marked):,} of {wording.count(len(found.y), 'row')}"
                common.note(context, f"{where}: {which}.", "Warning: ")


def _rows(words: list[str]) -> Any:
    if words == ["-"] or (len(words) == 1 and os.path.exists(words[0])):  # noqa: PTH110 (It never raises.)
        return common.source(words[0])
    row = {name: value for name, _, value in (word.rpartition("=") for word in words) if name}
    if len(row) < len(words):
        raise typer.BadParameter("give one file that exists, or NAME=VALUE once for each input")
    if any("," in value for value in row.values()):
        raise typer.BadParameter("a VALUE is one number, such as 1.5. Put several rows in a file")
    return row


def export(
    context: typer.Context,
    model: common.ModelName,
    format: Annotated[
        str | None,
        Option(
            "--format", "-f", help=f"{', '.join(FORMATS)}. Default: by the output's name, or json."
        ),
    ] = None,
    output: Output = ".",
    dtype: Annotated[
        Literal["float64", "float32"], Option(help=f"For {', '.join(WITH_FLOAT32)}.")
    ] = "float64",
    name: Annotated[str | None, Option(help="For the file, and for C's identifiers.")] = None,
    origin: Annotated[str | None, Option(help="The export takes x less these numbers.")] = None,
    max_deviation: Annotated[float | None, Option(help="How far off float32 may be.")] = None,
    relation: Annotated[
        Relation | None, Option(help=f"Of y to f(x), for {', '.join(WITH_RELATION)}.")
    ] = None,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """Save a model as code, a network, a mixed-integer program or a table."""
    guessed, format = not format, format or _format_of(output)
    stem = Path(output).name.partition(".")[0]
    if format == "fixed" and not (name or _is_no_file(output)) and re.fullmatch(NAME, stem):
        name = stem
    options = {"dtype": dtype, "name": name, "origin": origin, "max_deviation": max_deviation}
    with common.connected(context) as client:
        _save(context, client.export(model, format, None, **options, relation=relation), output)
        if guessed and format == "c" and (size := client.model(model).size) and size.bytes:
            common.note(context, "That is in floating point. For integers, add --format fixed.")


def _is_no_file(output: str) -> bool:
    return output == "-" or output.endswith("/") or Path(output).is_dir()


def _format_of(output: str) -> str:
    if _is_no_file(output):
        return "json"
    if not (format := by_file_name(output)):
        raise typer.BadParameter(f"give one of {', '.join(FORMATS)}", param_hint="--format")
    return format


def inverse(
    context: typer.Context,
    model: common.ModelName,
    alias: Annotated[str | None, Option(help="A name to give the inverse.")] = None,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """Store the exact inverse of a strictly monotone model of one input."""
    common.check_alias(alias)
    with common.connected(context) as client:
        common.show_model(context, client, made := client.inverse(model))
        if alias:
            client.set_alias(alias, made)


def plot(
    context: typer.Context,
    model: common.ModelName,
    kind: Annotated[
        Literal["fit", "residuals", "convergence", "sizes", "effects"], Option(help="What to draw.")
    ] = "fit",
    target: Annotated[str | None, Option(help="Of a model of several. Default: the first.")] = None,
    output: Output = ".",
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """Save a plot of a model. It is a PNG, unless the output's name ends in .svg."""
    format = "png" if _is_no_file(output) else Path(output).suffix.lower().removeprefix(".")
    if format not in ("png", "svg"):
        raise typer.BadParameter("a plot's name must end in .png or .svg", param_hint="--output")
    with common.connected(context) as client:
        _save(context, client.plot(model, kind, format=format, target=target), output)


def _save(context: typer.Context, file: "Download", output: str) -> None:
    if output == "-":
        typer.echo(file.data, nl=False)
    elif context.params["as_json"]:
        path = file.save(output)
        common.show_json({"path": str(path), "bytes": len(file.data), "deviation": file.deviation})
    else:
        typer.echo(f"Wrote {wording.printable(str(file.save(output)))}")
    if file.deviation is not None:
        common.note(context, f"In float32 it is within {file.deviation:g} of the model.")
