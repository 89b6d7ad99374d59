"""The `troprat` command. Each command imports what it needs, so that --help is instant."""

import sys
from typing import Annotated

import typer

from troprat.cli.fitting import fit
from troprat.cli.listing import alias, datasets, delete, jobs, models
from troprat.cli.service import migrate, serve, worker
from troprat.cli.using import export, inverse, plot, predict

app = typer.Typer(
    help="Fit and serve piecewise-linear models with the smallest worst-case error."
    " Try `troprat fit FILE -o model.json`, or run `troprat serve` for the page and the API.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"troprat {version('troprat')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version.",
        ),
    ] = False,
) -> None:
    pass


_WITH_A_SERVICE = (fit, predict, export, inverse, plot, models, jobs, datasets, alias, delete)
for command in (*_WITH_A_SERVICE, serve, worker, migrate):
    app.command()(command)


def main() -> None:
    """Run the command.

    Typer sets up every flag of every command at each start, so leave out the other commands.
    """
    each = app.registered_commands
    asked = [one for one in each if one.callback and one.callback.__name__ in sys.argv[1:2]]
    app.registered_commands = asked or each
    app(prog_name="troprat")
