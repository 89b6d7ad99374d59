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
    """Newest first."""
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
    """The one transaction that migrations run in, held by one process at a time."""
    database = Database(url, for_migration=True)
    with closing(database), starting(url), database.write() as session:
        connection = session.connection()
        sqlite = connection.dialect.name == "sqlite"
        if not sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        before = _revision(connection)
        yield connection
        changed = _revision(connection) != before
        if sqlite and changed and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise Misconfigured("The migration would leave rows without a parent, so it is undone.")


def upgrade(url: str) -> None:
    """Run the job queue's migrations, then the service's: a current schema vouches for both."""
    with migrating(url):
        pass  # A newer database is refused before anything in it changes.
    with starting(url):
        DBOS.migrate(url)
    with migrating(url) as connection:
        before, config = _revision(connection), _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    if before != _revisions()[0]:
        log.info("Migrated the database from schema %s to %s", before or "none", _revisions()[0])


def is_current(database: Database) -> bool:
    """Raises if it is newer."""
    with database.read() as session:
        return _revision(session.connection()) == _revisions()[0]


def require_current(database: Database) -> None:
    if not is_current(database):
        raise Misconfigured("The database's schema is not current. Run `troprat migrate`.")
