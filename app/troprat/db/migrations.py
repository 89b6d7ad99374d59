"""Bringing a database to the current schema, and checking that it is there."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from dbos import DBOS
from sqlalchemy import Connection, func, select

from troprat.db.engine import Database
from troprat.errors import Misconfigured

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


def upgrade(url: str) -> None:
    """Run the service's migrations and the job queue's."""
    database = Database(url)
    try:
        with database.starting():
            with database.write() as session:
                connection = session.connection()
                if connection.dialect.name == "postgresql":
                    connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
                _revision(connection)
                config = _config()
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
            DBOS.migrate(url)
    finally:
        database.close()


def require_current(database: Database) -> None:
    with database.read() as session:
        if _revision(session.connection()) != _revisions()[0]:
            raise Misconfigured("The database's schema is not current. Run `troprat migrate`.")
