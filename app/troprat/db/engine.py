"""Connections and transactions, alike on SQLite and Postgres."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import DBAPIError, InternalError, OperationalError, TimeoutError
from sqlalchemy.orm import Session, sessionmaker

from troprat.errors import Misconfigured

# What an outage raises: a database that is down, full or locked; read-only; out of connections.
UNAVAILABLE = (OperationalError, InternalError, TimeoutError)


def reason(error: Exception) -> str:
    """The driver's own words, without the statement."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


class Database:
    def __init__(self, url: str, sqlite_foreign_keys: bool = True) -> None:
        sqlite = url.startswith("sqlite")
        self.engine = _sqlite_engine(url, sqlite_foreign_keys) if sqlite else _postgres_engine(url)
        self._readers = sessionmaker(self.engine)
        self._writers = sessionmaker(
            self.engine.execution_options(writes=True), expire_on_commit=False
        )

    def read(self) -> Session:
        """A session to use in `with`. What it loaded stays readable afterwards."""
        return self._readers()

    def write(self) -> AbstractContextManager[Session]:
        """A transaction that commits when the block ends. Keep it short: on SQLite it is a lock."""
        return self._writers.begin()

    def close(self) -> None:
        self.engine.dispose()


@contextmanager
def starting(url: str) -> Iterator[None]:
    """Turn a failure to reach the database into a message for whoever started the process."""
    try:
        yield
    except DBAPIError as error:
        parts = make_url(url).set(query={})
        where = parts.database if parts.drivername == "sqlite" else parts.render_as_string()
        raise Misconfigured(
            f"Cannot use the database at {where}: {reason(error)}. Check TROPRAT_DATABASE_URL."
        ) from None


def _postgres_engine(url: str) -> Engine:
    patience = {} if "connect_timeout" in make_url(url).query else {"connect_timeout": 5}
    return create_engine(url, pool_pre_ping=True, connect_args=patience, hide_parameters=True)


def _sqlite_engine(url: str, foreign_keys: bool) -> Engine:
    engine = create_engine(url, connect_args={"timeout": 30}, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # The driver must not begin transactions itself.
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute(f"PRAGMA foreign_keys={foreign_keys:d}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A reader that turns writer fails at once if another got there first, without waiting.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
