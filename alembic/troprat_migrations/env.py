"""Alembic's entry point, for `troprat migrate` and for the `alembic` command alike."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection, TypeDecorator

from troprat.db.migrations import migrating
from troprat.db.tables import Base
from troprat.settings import Settings


def _ours(name: str | None, kind: str, _: Any) -> bool:
    # On SQLite the job queue's tables share the file. DBOS migrates those.
    return kind != "table" or name in Base.metadata.tables


def _plain_type(kind: str, item: Any, _: Any) -> str | Literal[False]:
    # A migration must not import the service's types, which may change after it is written.
    return f"sa.{item.impl!r}" if kind == "type" and isinstance(item, TypeDecorator) else False


def _migrate(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=Base.metadata,
        include_name=_ours,
        render_item=_plain_type,
        render_as_batch=True,
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    _migrate(given)
else:
    with migrating(Settings.load().database_url) as own:
        _migrate(own)
