"""Connections and transactions, alike on SQLite and Postgres."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import inspect, make_url
from sqlalchemy.dialects.postgresql import insert as postgres_insert
from sqlalchemy.dialects.sqlite import insert as sqlite_insert
from sqlalchemy.exc import DataError, DBAPIError, InternalError, OperationalError, TimeoutError
from sqlalchemy.orm import Session, sessionmaker

from troprat.db import postgres, sqlite
from troprat.errors import Invalid, Misconfigured, Unavailable

# What an outage raises: a database that is down, full or locked; read-only; out of connections.
UNAVAILABLE = (OperationalError, InternalError, TimeoutError, Unavailable)


def reason(error: Exception) -> str:
    """Return the driver's own words, without the statement."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


def is_disk_full(error: Exception) -> bool:
    return _code(error) in ("53100", "SQLITE_FULL")


def outage(error: Exception) -> str:
    """Describe an outage for callers. The driver's own words may name hosts and users."""
    if isinstance(error, Unavailable):
        return str(error)
    if is_disk_full(error):
        return "The database's disk is full."
    read_only = _code(error) in ("25006", "SQLITE_READONLY")
    return f"The database is {'read-only' if read_only else 'not available'}."


def _code(error: Exception) -> str | None:
    cause = getattr(error, "orig", None)
    return getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorname", None)


class Database:
    def __init__(self, url: str, for_migration: bool = False) -> None:
        self._file = make_url(url).database if url.startswith("sqlite") else None
        if self._file:
            # SQLite alters a table by dropping it, which with foreign keys on deletes its children.
            self.engine = reading = sqlite.engine(url, foreign_keys=not for_migration)
        else:
            self.engine = postgres.engine(url, None) if for_migration else postgres.engine(url)
            reading = self.engine.execution_options(isolation_level="REPEATABLE READ")
        self._readers = sessionmaker(reading)
        self._writers = sessionmaker(
            self.engine.execution_options(writes=True), expire_on_commit=False
        )

    def read(self) -> Session:
        """Return a session on one snapshot, to use in `with`.

        What it loaded stays readable afterwards.
        """
        return self._readers()

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Open a transaction that commits when the block ends.

        Keep it short: on SQLite it is a lock.
        """
        try:
            with self._writers.begin() as session:
                yield session
        except OperationalError as error:
            if self._file and is_disk_full(error):
                sqlite.free_log(self._file)
            raise
        except DataError as error:
            if _code(error) == "22P05":
                raise Invalid(
                    "The database's encoding lacks a character of this text. Leave it out, or move"
                    " to a database in UTF8."
                ) from None
            raise

    def require_room(self) -> None:
        """Raise one of `UNAVAILABLE` unless the database can take a write."""
        if self._file:
            sqlite.require_room(self._file)
        else:
            with self.read() as session:
                postgres.require_room(session.connection())

    def close(self) -> None:
        self.engine.dispose()


def upsert(session: Session, table: Any, row: dict[str, Any], changes: dict[str, Any]) -> None:
    """Insert the row, or make the changes to the one that has its key, in one step."""
    insert = sqlite_insert if session.get_bind().dialect.name == "sqlite" else postgres_insert
    key = inspect(table).primary_key
    session.execute(
        insert(table).values(row).on_conflict_do_update(index_elements=key, set_=changes)
    )


@contextmanager
def starting(url: str) -> Iterator[None]:
    """Turn a failure to reach the database into a message for whoever started the process."""
    try:
        yield
    except DBAPIError as error:
        raise Misconfigured(
            f"Cannot use the database at {location(url)}: {reason(error)}. Check"
            " TROPRAT_DATABASE_URL."
        ) from None


def location(url: str) -> str:
    """Describe where a database is, without its password."""
    parts = make_url(url).set(query={})
    return str(parts.database) if parts.drivername == "sqlite" else parts.render_as_string()
