"""SQLite, set up for several processes and a disk that may fill."""

import shutil
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event

from troprat.errors import Misconfigured, Unavailable

LOCK_WAIT, PROBE_WAIT = 30, 3  # Seconds.
LOG_BYTES = 16 * 2**20  # What the write-ahead log shrinks to after a large write.
LEAST_ROOM = 2**20  # Bytes. With fewer free, the disk counts as full.
# DBOS writes the first into its tables' defaults if it can. Before SQLite 3.42 that gives NULL.
_NEW_CLOCK = "unixepoch('subsec') * 1000"
_ANY_CLOCK = "CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)"


def engine(url: str, foreign_keys: bool) -> Engine:
    if sqlite3.sqlite_version_info < (3, 35):  # For RETURNING.
        raise Misconfigured(
            f"This Python has SQLite {sqlite3.sqlite_version}, and troprat needs 3.35 or newer. Use"
            " a newer Python or system, or set TROPRAT_DATABASE_URL to a Postgres."
        )
    made = create_engine(url, connect_args={"timeout": LOCK_WAIT}, hide_parameters=True)

    @event.listens_for(made, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.isolation_level = None  # The driver must not begin transactions itself.
        _use_wal(connection)
        connection.execute(f"PRAGMA foreign_keys={foreign_keys:d}")
        connection.execute(f"PRAGMA journal_size_limit={LOG_BYTES}")

    @event.listens_for(made, "begin")
    def begin(connection: Connection) -> None:
        # A reader that turns writer fails at once if another got there first, without waiting.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return made


def is_portable(connection: Connection) -> bool:
    """Tell whether its schema works under every version of SQLite that troprat takes."""
    query = "SELECT 1 FROM sqlite_master WHERE instr(sql, ?)"
    return not connection.exec_driver_sql(query, (_NEW_CLOCK,)).first()


def make_portable(connection: Connection) -> None:
    """Rewrite the schema for older SQLite, as its manual says to change a default."""
    if not is_portable(connection):
        run = connection.exec_driver_sql
        version = run("PRAGMA schema_version").scalar_one()
        run("PRAGMA writable_schema=ON")
        run("UPDATE sqlite_master SET sql = replace(sql, ?, ?)", (_NEW_CLOCK, _ANY_CLOCK))
        run(f"PRAGMA schema_version={version + 1}")
        run("PRAGMA writable_schema=RESET")


def require_room(path: str) -> None:
    def is_full() -> bool:
        return shutil.disk_usage(Path(path).resolve().parent).free < LEAST_ROOM

    if is_full():
        free_log(path)
        if is_full():
            raise Unavailable("The database's disk is full.")
    try:
        with closing(sqlite3.connect(path, timeout=PROBE_WAIT)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            connection.execute("DELETE FROM workers WHERE 0")  # Fails on a read-only file.
    except sqlite3.OperationalError as error:
        raise Unavailable(f"The database takes no writes: {error}.") from None


def free_log(path: str) -> None:
    """Give back what a write that did not fit has left in the log."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=1)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _use_wal(connection: sqlite3.Connection) -> None:
    # When processes switch a new file at the same moment, SQLite does not wait for the lock.
    deadline = time.monotonic() + LOCK_WAIT
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
