"""The commands that use a model: predict, export and plot."""

import os
import re
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from troprat import saving, wording
from troprat.cli import common
from troprat_catalog.formats import (
    FORMATS,
    NAME,
    WITH_FLOAT32,
    WITH_RELATION,
    Relation,
    by_file_name,
    file_stem,
)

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
    with_rows: Annotated[
        bool, Option("--with-rows", help="Give the table back as CSV, with its answers.")
    ] = False,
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
    if output:
        common.check_is_not_input(output, x if isinstance(x, Path) else None)
        common.check_is_not_input(output, model if common.is_model_file(model) else None)
    with common.with_model(context) as (client, model):
        import msgspec

        reading = common.reading(context)
        if with_rows:
            file = client.predict_table(
                model, x, extrapolation=extrapolation, reading=reading, interval=interval
            )
            _save(context, str(output or "-"), file.name, file.data)
            for warning in file.warnings:
                common.note(context, warning, "Warning: ")
            return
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
                hint = " --with-rows shows which." if len(found.y) > 1 else ""
                common.note(context, f"{where}: {which}.{hint}", "Warning: ")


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
    if (
        format in ("fixed", "fixed_h")
        and not (name or _is_no_file(output))
        and re.fullmatch(NAME, stem)
    ):
        name = stem
    options: dict[str, Any] = {"dtype": dtype, "name": name, "max_deviation": max_deviation}
    if common.is_model_file(model):
        has_integers = _export_file(
            context, Path(model), format, output, options | {"relation": relation or "equal"}
        )
    else:
        with common.connected(context) as client:
            file = client.export(model, format, None, **options, origin=origin, relation=relation)
            _save(context, output, file.name, file.data, file.deviation)
            size = client.model(model).size if guessed and format == "c" else None
            has_integers = bool(size and size.bytes)
    if guessed and format == "c" and has_integers:
        common.note(context, "That is in floating point. For integers, add --format fixed.")


def _export_file(
    context: typer.Context, path: Path, format: str, output: str, options: dict[str, Any]
) -> bool:
    """Call the library directly, to start quickly. Return whether there is integer code."""
    with common.importing():
        from troprat_solver import SavedModel, SolverError, export_model

    common.check_is_not_input(output, path)
    if (origin := context.params["origin"]) is not None:
        try:
            options["origin"] = list(map(float, origin.split(",")))
        except ValueError:
            raise typer.BadParameter(
                "must be a number for each feature, with commas between", param_hint="--origin"
            ) from None
    with common.writing(context):
        try:
            made = export_model(saved := SavedModel.read(path), format, **options)
        except SolverError as error:
            common.fail(context, str(error))
        name = file_stem(options["name"] or path.stem) + FORMATS[format].suffix
        _save(context, output, f"copy_of_{name}" if name == path.name else name, *made)
    return saved.resolution is not None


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
    output: Annotated[Path | None, Option("--output", "-o", help="A .json file for it.")] = None,
    url: common.Url = None,
    key: common.Key = None,
    as_json: common.Json = False,
) -> None:
    """Make the exact inverse of a strictly monotone model of one input."""
    common.check_alias(alias)
    common.check_model_output(output, model)
    if common.is_model_file(model) and (alias or not output):
        raise typer.BadParameter("the inverse of a file takes --output, and no --alias")
    with common.with_model(context) as (client, model):
        common.report_fit(context, client, made := client.inverse(model))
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
    with common.with_model(context) as (client, id):
        file = client.plot(id, kind, format=format, target=target)
        name = file.name if id == model else f"{file_stem(Path(model).stem)}.{kind}.{format}"
        _save(context, output, name, file.data)


def _save(
    context: typer.Context, output: str, name: str, data: bytes, deviation: float | None = None
) -> None:
    if output == "-":
        typer.echo(data, nl=False)
    elif context.params["as_json"]:
        path = saving.save(data, name, output)
        common.show_json({"path": str(path), "bytes": len(data), "deviation": deviation})
    else:
        typer.echo(f"Wrote {wording.printable(str(saving.save(data, name, output)))}")
    if deviation is not None:
        common.note(context, f"In float32 it is within {deviation:g} of the model.")
