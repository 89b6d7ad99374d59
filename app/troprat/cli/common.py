"""What the commands that talk to a service share: options, output and exit codes."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import typer

from troprat import wording
from troprat.naming import ALIAS, COLUMN_LISTS, READING

if TYPE_CHECKING:
    from troprat.client import Client, Model


class Exit(IntEnum):
    REFUSED = 1  # 2 is for a wrong use of the command.
    MISSED_TOLERANCE = 3
    UNREACHABLE = 4
    INTERRUPTED = 130


Url = Annotated[
    str | None, typer.Option(help="The service. Default: TROPRAT_URL, or http://127.0.0.1:8000.")
]
Key = Annotated[str | None, typer.Option(help="Its key. TROPRAT_KEY keeps it out of `ps`.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model's id or alias.")]

SkipRows = Annotated[int | None, typer.Option(help="File: lines above the table.")]
Delimiter = Annotated[str | None, typer.Option(help="File: a mark, `tab` or `whitespace`.")]
Decimal = Annotated[str | None, typer.Option(help="File: the decimal mark.")]
Encoding = Annotated[str | None, typer.Option(help="File: such as utf-16 or cp1251.")]
Sheet = Annotated[str | None, typer.Option(help="File: a sheet's name, or position from 0.")]
Header = Annotated[bool | None, typer.Option(help="File: whether its first row has names.")]
Layout = Annotated[
    Literal["rows", "columns", "grid"] | None,
    typer.Option(help="File: `columns` is on its side, and `grid` has an axis across the top."),
]
SkipLast = Annotated[int | None, typer.Option(help="File: rows to leave out at the end.")]
Dates = Annotated[
    Literal["day_first", "month_first"] | None, typer.Option(help="File: for 03/04/2024.")
]
Names = Annotated[str | None, typer.Option(help="File: names for its columns, with commas.")]
Ignore = Annotated[list[str] | None, typer.Option(help="File: a column to leave out. Repeatable.")]
Text = Annotated[
    list[str] | None, typer.Option(help="File: a column of labels such as 304, 316L. Repeatable.")
]


def reading(context: typer.Context) -> dict[str, Any]:
    """The options above, as the client takes them."""
    given = context.params
    lists = {name: list(given.get(name) or ()) or None for name in COLUMN_LISTS}
    return {name: given.get(name) for name in READING} | lists | {"names": split(given["names"])}


def split(names: str | None) -> list[str] | None:
    """As a line of CSV, so that a name with a comma can be quoted."""
    import csv

    return None if names is None else next(csv.reader([names], skipinitialspace=True))


def check_alias(alias: str | None) -> None:
    if alias is not None and not re.fullmatch(ALIAS, alias):
        raise typer.BadParameter("takes up to 100 letters, digits, . - and _", param_hint="--alias")


def source(file: str) -> Path | bytes:
    return sys.stdin.buffer.read() if file == "-" else Path(file)


@contextmanager
def connected(context: typer.Context) -> Iterator["Client"]:
    """A client. Whatever goes wrong within ends the command with a message and an exit code."""
    from troprat.client import Client, ClientError, Refused, Unreachable

    try:
        with Client(context.params["url"], context.params["key"]) as client:
            yield client
    except ClientError as error:
        code = Exit.UNREACHABLE if isinstance(error, Unreachable) else Exit.REFUSED
        fail(context, str(error), code, error.status if isinstance(error, Refused) else None)
    except BrokenPipeError:
        raise
    except OSError as error:
        fail(context, f"Cannot write {error.filename or 'the output'}: {error.strerror}")
    except KeyboardInterrupt:
        fail(context, "Interrupted.", Exit.INTERRUPTED)


def fail(
    context: typer.Context, message: str, code: Exit = Exit.REFUSED, status: int | None = None
) -> NoReturn:
    if context.params.get("as_json"):
        typer.echo(json.dumps({"error": message, "status": status}))
    note(context, message, "troprat: ")
    raise typer.Exit(code)


def note(context: typer.Context, message: str, prefix: str = "") -> None:
    """On standard error, with the fields that the message names written as this command's flags."""
    flags = {option.name: option.opts[0] for option in context.command.params}

    def flag(found: re.Match[str]) -> str:
        name, value = found[1] or found[3], found[2]
        if not flags.get(name, "").startswith("--"):
            return found[0]
        return f"{flags[name]} {value}" if value else flags[name]

    message = re.sub(r'`(\w+)(?:(?:: |=)"?(\w+)"?)?`|^(\w+)(?=: )', flag, message)
    text = prefix + wording.printable(message)
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
    typer.echo(text, err=True)


def show_json(result: Any) -> None:
    import msgspec

    typer.echo(msgspec.json.encode(result))


def fields(result: Any) -> Mapping[str, Any]:
    import msgspec

    return msgspec.to_builtins(result)  # type: ignore[no-any-return]


def show_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Never wrapped or cut, so that an id can be copied."""
    cells = [[wording.printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        typer.echo(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def show_model(context: typer.Context, client: "Client", model: "Model") -> None:
    if context.params["as_json"]:
        show_json(model)
        return
    facts = fields(model)
    ending = wording.ending(facts)
    typer.echo(f"{wording.printable(wording.title(facts))}. {ending}".rstrip())
    if inputs := wording.untitled_inputs(facts):
        typer.echo(wording.printable(inputs))
    show_table(list(wording.figures(facts)), "  ")
    typer.echo(f"Model {model.id}\nSee it at {client.url}/ui/models/{model.id}")
    for warning in model.warnings:
        note(context, warning, "Warning: ")


def report_fit(context: typer.Context, client: "Client", model: "Model") -> None:
    show_model(context, client, model)
    if model.stop_reason == "target_not_reached":
        raise typer.Exit(Exit.MISSED_TOLERANCE)
