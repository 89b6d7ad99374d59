"""What the commands that talk to a service share: options, output and exit codes."""

import gc
import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import typer

from troprat import wording
from troprat.errors import Misconfigured, quoted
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
ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model's id, its alias or its .json file.")
]

SkipRows = Annotated[int | None, typer.Option(help="File: lines above the table.")]
Delimiter = Annotated[str | None, typer.Option(help="File: a mark, `tab` or `whitespace`.")]
Decimal = Annotated[str | None, typer.Option(help="File: the decimal mark.")]
Encoding = Annotated[str | None, typer.Option(help="File: such as utf-16 or cp1251.")]
Sheet = Annotated[str | None, typer.Option(help="File: a sheet's name, or position from 0.")]
Header = Annotated[bool | None, typer.Option(help="File: whether its first row has names.")]
Layout = Annotated[
    Literal["rows", "columns", "grid", "blocks", "offsets"] | None,
    typer.Option(help="File: plain, on its side, a map, titled blocks, or tens by units."),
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
    """Return the options for reading a file, as the client takes them."""
    given = context.params
    lists = {name: list(given.get(name) or ()) or None for name in COLUMN_LISTS}
    return {name: given.get(name) for name in READING} | lists | {"names": split(given["names"])}


def split(names: str | None) -> list[str] | None:
    """Split names as a line of CSV, so that a name with a comma can be quoted."""
    import csv

    return None if names is None else next(csv.reader([names], skipinitialspace=True))


def check_alias(alias: str | None) -> None:
    if alias is not None and not re.fullmatch(ALIAS, alias):
        raise typer.BadParameter("takes up to 100 letters, digits, . - and _", param_hint="--alias")


def source(file: str) -> Path | bytes:
    return sys.stdin.buffer.read() if file == "-" else Path(file)


def is_model_file(name: str) -> bool:
    """Tell whether a name is that of a model file.

    An alias has no slash, and may be the name of any other file that happens to be here.
    """
    if "/" in name or os.sep in name:
        return True
    return name.lower().endswith(".json") and os.path.isfile(name)  # noqa: PTH113 (It never raises.)


@contextmanager
def connected(context: typer.Context, local: bool = False) -> Iterator["Client"]:
    """Yield a client of the service or, if `local`, of one in this process.

    Whatever goes wrong within ends the command with a message and an exit code.
    """
    from troprat.client import ClientError, Refused, Unreachable

    context.meta["local"] = local
    with writing(context):
        try:
            with _local(context) if local else _remote(context) as client:
                yield client
        except ClientError as error:
            code = Exit.UNREACHABLE if isinstance(error, Unreachable) else Exit.REFUSED
            message = str(error)
            name = context.params.get("model") or ""
            if name.lower().endswith(".json") and not local:
                message = f"There is no file {quoted(name)}. {message}"
            fail(context, message, code, error.status if isinstance(error, Refused) else None)
        except Misconfigured as error:
            fail(context, str(error))


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector away from what is imported within.

    It would walk every imported object during the imports, later, and at the exit.
    """
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def _remote(context: typer.Context) -> "Client":
    from troprat.client import Client

    return Client(context.params["url"], context.params["key"])


def _local(context: typer.Context) -> AbstractContextManager["Client"]:
    with importing():
        from troprat.cli.local import local_client

    return local_client(fitting=context.command.name == "fit")


@contextmanager
def with_model(context: typer.Context) -> Iterator[tuple["Client", str]]:
    """Yield a client, and what it calls the command's MODEL. A file needs no service."""
    name = context.params["model"]
    with connected(context, local := is_model_file(name)) as client:
        yield client, client.import_model(name).id if local else name


@contextmanager
def writing(context: typer.Context) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        fail(context, f"Cannot write {error.filename or 'the output'}: {error.strerror}")
    except KeyboardInterrupt:
        fail(context, "Interrupted.", Exit.INTERRUPTED)


def check_model_output(output: Path | None, source: str | None) -> None:
    if output is None:
        return
    if output.suffix.lower() != ".json":
        message = (
            "a model's file must end in .json. `troprat export` makes the other formats from it"
        )
        raise typer.BadParameter(message, param_hint="--output")
    if not output.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {output.parent}", param_hint="--output")
    check_is_not_input(output, source)


def check_is_not_input(output: str | Path, source: str | Path | None) -> None:
    with suppress(OSError, ValueError):
        if source and Path(output).samefile(source):
            raise typer.BadParameter("that would overwrite the input", param_hint="--output")


def fail(
    context: typer.Context, message: str, code: Exit = Exit.REFUSED, status: int | None = None
) -> NoReturn:
    if context.params.get("as_json"):
        typer.echo(json.dumps({"error": message, "status": status}))
    note(context, message, "troprat: ")
    raise typer.Exit(code)


def note(context: typer.Context, message: str, prefix: str = "") -> None:
    """Print a message on standard error, with the fields that it names written as flags."""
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
    """Print a table that is never wrapped or cut, so that an id can be copied."""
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
    if not context.meta.get("local"):
        typer.echo(f"Model {model.id}\nSee it at {client.url}/ui/models/{model.id}")
    for warning in model.warnings:
        note(context, warning, "Warning: ")


def report_fit(context: typer.Context, client: "Client", model: "Model") -> None:
    """Report on a fitted model, and save it.

    A model that misses its tolerance gets another file name, so that `make` does not go on.
    """
    missed = model.stop_reason == "target_not_reached"
    if output := context.params.get("output"):
        output = Path(output).with_suffix(".missed.json") if missed else output
        client.export(model, "json", output)
    show_model(context, client, model)
    if output:
        note(context, f"Wrote {output}")
    if missed:
        raise typer.Exit(Exit.MISSED_TOLERANCE)
