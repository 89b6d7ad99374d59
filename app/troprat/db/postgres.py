"""Postgres, set up so that a server that is down or silent holds nobody for long."""

import threading
import time
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus
from sqlalchemy import Connection, Engine, create_engine, event, make_url, text

from troprat.errors import Unavailable

SLOWEST_STATEMENT = 120.0  # Seconds.
# A process that froze or lost its network in a transaction must not keep its locks.
_END_IDLE_WRITER = "idle_in_transaction_session_timeout = '20s'"
# What the URL does not set. A new connection and a ping both get `connect_timeout` seconds.
_PARAMETERS = {
    "connect_timeout": "3",
    "application_name": "troprat",
    "client_encoding": "utf8",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": "15000",
}


class _Connection(psycopg.Connection[Any]):
    """The driver's own would wait for ever on a server that has stopped answering."""

    ping_timeout: float | None = None
    statement_timeout: float | None = None

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        # The pool's ping is the one statement that the service runs outside a transaction.
        limit = timeout or (self.ping_timeout if self.autocommit else self.statement_timeout)
        try:
            return super().wait(gen, interval, limit)
        except psycopg.OperationalError:
            if self.info.transaction_status != TransactionStatus.ACTIVE:
                raise
            self.close()
            raise psycopg.OperationalError("connection failed: no answer in time") from None


class _Connector:
    """What opens connections to Postgres.

    While the server is out of reach, one caller at a time tries it. The others fail at once.
    """

    def __init__(self, statement_timeout: float | None) -> None:
        self._statement_timeout = statement_timeout
        self._failure: str | None = None
        self._trying = threading.Lock()

    def connect(self, parameters: dict[str, Any]) -> _Connection:
        failure = self._failure
        if failure and not self._trying.acquire(blocking=False):
            raise psycopg.OperationalError(failure)
        try:
            connection = _Connection.connect(**parameters)
            self._failure = None
        except psycopg.OperationalError as error:
            self._failure = str(error)
            raise
        finally:
            if failure:
                self._trying.release()
        connection.ping_timeout = float(parameters["connect_timeout"]) or None
        connection.statement_timeout = self._statement_timeout
        return connection


def engine(url: str, statement_timeout: float | None = SLOWEST_STATEMENT) -> Engine:
    made, connector = _pool(url), _Connector(statement_timeout)

    @event.listens_for(made, "do_connect")
    def connect(_: Any, __: Any, ___: Any, parameters: dict[str, Any]) -> _Connection:
        return connector.connect(parameters)

    @event.listens_for(made, "begin")
    def begin(connection: Connection) -> None:
        if connection.get_execution_options().get("writes"):
            connection.exec_driver_sql(f"SET LOCAL {_END_IDLE_WRITER}")

    return made


def patient_engine(url: str) -> Engine:
    """Make an engine that waits out an outage.

    DBOS would back off, and sleep for a minute past its end.
    """
    made, connector = _pool(url), _Connector(SLOWEST_STATEMENT)

    @event.listens_for(made, "do_connect")
    def connect(_: Any, __: Any, ___: Any, parameters: dict[str, Any]) -> _Connection:
        while True:
            with suppress(psycopg.OperationalError):
                connection = connector.connect(parameters)
                connection.execute(f"SET {_END_IDLE_WRITER}")
                connection.commit()
                return connection
            time.sleep(0.5)

    return made


def require_room(connection: Connection) -> None:
    """Raise unless the server can write."""
    if connection.scalar(text("SHOW transaction_read_only")) == "on":
        raise Unavailable("The database is read-only.")
    # No query tells the free space. This one spills 140 kB to the disk, and leaves nothing there.
    connection.execute(text("SET LOCAL work_mem = '64kB'"))
    connection.execute(text("SELECT count(*) FROM generate_series(1, 10000)"))


def _pool(url: str) -> Engine:
    given = make_url(url)
    whole = given.set(query={**_PARAMETERS, **given.query})
    return create_engine(whole, pool_pre_ping=True, pool_timeout=10, hide_parameters=True)
