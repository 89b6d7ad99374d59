"""The commands that run the service."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from troprat import logs
from troprat.cli.common import importing
from troprat.errors import Misconfigured

if TYPE_CHECKING:
    from troprat.settings import Settings


@contextmanager
def _configured() -> Iterator["Settings"]:
    from troprat.settings import Settings

    try:
        settings = Settings.load()
        logs.configure(settings.log_level, settings.log_format)
        for name, meant in Settings.misspelt():
            logging.warning("%s is not a setting, and is ignored. Did you mean %s?", name, meant)
        yield settings
    except Misconfigured as error:
        typer.echo(f"troprat: {error}", err=True)
        raise typer.Exit(1) from None


def serve(
    host: Annotated[str, typer.Option(help="Address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="Fitting workers; 0 for none.")] = 1,
) -> None:
    """Migrate the database, then run the API and its fitting workers."""
    # Requests are the API's parallelism. BLAS's threads would spin after each, and take a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with _configured() as settings:
        with importing():
            from troprat.api import server
            from troprat.db.migrations import upgrade
            from troprat.worker.supervisor import supervised_workers

        with server.listen(host, port, settings) as listener:
            upgrade(settings.database_url)
            with supervised_workers(workers, settings) as stop_workers:
                server.run(settings, listener, stop_workers)


def worker(supervised: Annotated[bool, typer.Option(hidden=True)] = False) -> None:
    """Run one more fitting worker on the same database."""
    with _configured() as settings:
        with importing():
            from troprat.worker.main import run

        run(settings, supervised)


def migrate() -> None:
    """Bring the database to the current schema."""
    with _configured() as settings:
        with importing():
            from troprat.db.engine import location
            from troprat.db.migrations import upgrade

        upgrade(settings.database_url)
        typer.echo(f"The database is up to date. It is {location(settings.database_url)}")
