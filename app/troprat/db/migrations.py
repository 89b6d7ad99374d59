"""Bringing a database to the current schema, and checking that it is there."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from dbos import DBOS
from sqlalchemy import Connection, func, select

from troprat.db import queue, sqlite
from troprat.db.engine import Database, starting
from troprat.errors import Misconfigured

log = logging.getLogger(__name__)

_LOCK = int.from_bytes(b"troprat")  # Postgres advisory locks are named by a number.


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", "troprat_migrations:.")
    return config


@cache
def _revisions() -> list[str]:
    """List the revisions, from the newest."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def _revision(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise Misconfigured(
            f"The database has schema {revision}, from a newer troprat. Upgrade this installation."
        )
    return revision


@contextmanager
def migrating(url: str) -> Iterator[Connection]:
    """Open the one transaction that migrations run in, held by one process at a time."""
    database = Database(url, for_migration=True)
    with closing(database), starting(url), database.write() as session:
        connection = session.connection()
        if on_sqlite := connection.dialect.name == "sqlite":
            sqlite.make_portable(connection)
        else:
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        before = _revision(connection)
        yield connection
        changed = on_sqlite and _revision(connection) != before
        if changed and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise Misconfigured("The migration would leave rows without a parent, so it is undone.")


def upgrade(url: str) -> None:
    """Run the job queue's migrations, and then the service's."""
    with migrating(url) as connection:  # A newer database is refused before anything changes.
        _check_encoding(connection)
    with starting(url):
        DBOS.migrate(url)
    with migrating(url) as connection:
        before, config = _revision(connection), _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    if before != _revisions()[0]:
        log.info("Migrated the database from schema %s to %s", before or "none", _revisions()[0])


def _check_encoding(connection: Connection) -> None:
    """Refuse a new database that is not in UTF8.

    One that is in use already goes on working, for the text that it can hold.
    """
    if connection.dialect.name == "sqlite":
        return
    if (encoding := connection.exec_driver_sql("SHOW server_encoding").scalar()) != "UTF8":
        finding = (
            f"The database's encoding is {encoding}, and names need UTF8. Make one with `createdb"
            " --encoding=UTF8 --locale=C --template=template0`"
        )
        if _revision(connection) is None:
            raise Misconfigured(f"{finding}, and set TROPRAT_DATABASE_URL to it.")
        log.warning("%s, and restore a dump of this one into it.", finding)


def is_current(database: Database) -> bool:
    """Tell whether the database has the current schema, and raise if it has a newer one."""
    with database.read() as session:
        connection = session.connection()
        current = _revision(connection) == _revisions()[0]
        current &= connection.dialect.name != "sqlite" or sqlite.is_portable(connection)
    return current and queue.is_migrated(database)


def require_current(database: Database) -> None:
    if not is_current(database):
        raise Misconfigured("The database's schema is not current. Run `troprat migrate`.")
