"""A job's progress, as a bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import msgspec

from troprat import wording
from troprat.client.job import Job


@contextmanager
def bar() -> Iterator[Callable[[Job], None]]:
    """Yield a function to call with each state of the job. Off a terminal it shows nothing."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
    from rich.table import Column

    console = Console(stderr=True)
    words = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
    shown = console.is_terminal or console.is_jupyter
    columns = BarColumn(16), TimeElapsedColumn(), words
    with Progress(*columns, console=console, transient=True, disable=not shown) as display:
        task = display.add_task("", total=None)

        def show(job: Job) -> None:
            done, total = wording.steps(fields := msgspec.to_builtins(job))
            display.update(task, description=wording.progress(fields), completed=done, total=total)

        yield show
