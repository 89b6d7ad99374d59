"""The job queue, which DBOS keeps in the service's own database."""

from contextlib import closing

from dbos import (
    DBOS,
    DBOSClient,
    DBOSConfig,
    DBOSPortableJSONSerializer,
    WorkflowSerializationFormat,
    _workflow_commands,
)
from dbos._migration import get_migration_versions, get_sqlite_migration_versions
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from troprat.db import postgres
from troprat.db.engine import Database

# Queued jobs are stored under these names. Changing one strands them.
APPLICATION = "troprat"
VERSION = "1"
QUEUE = "fits"
WORKFLOW = "fit_job"

# Seconds between DBOS's own looks at the queue. They are costly, so `has_queued_jobs` prompts them.
POLL_INTERVAL = 5
UNUSED_INTERVAL = 60.0  # Seconds between its looks for kinds of work that troprat never makes.
_LOCK = int.from_bytes(b"tr.queue")


class Queue:
    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            application_name=APPLICATION,
            serializer=DBOSPortableJSONSerializer(),
            retry_connection_errors=False,
            lazy=True,
        )

    def register(self) -> None:
        """Call before DBOS launches, or it takes another second to notice a new queue."""
        self._client.register_queue(QUEUE, worker_concurrency=1, polling_interval_sec=POLL_INTERVAL)

    def lock(self, session: Session) -> None:
        """Keep others from adding until the commit. On SQLite, any writer does."""
        if session.get_bind().dialect.name == "postgresql":
            session.execute(select(func.pg_advisory_xact_lock(_LOCK)))

    def add(self, session: Session, job_id: str, *, in_sweep: bool) -> None:
        """Enqueue in the job row's transaction. Single jobs go before those of sweeps."""
        self._client.enqueue_in_transaction(
            session,
            {
                "queue_name": QUEUE,
                "workflow_name": WORKFLOW,
                "workflow_id": job_id,
                "app_version": VERSION,
                "priority": 2 if in_sweep else 1,
                "serialization_type": WorkflowSerializationFormat.PORTABLE,
            },
            job_id,
        )


def has_queued_jobs(database: Database) -> bool:
    """Tell whether any job is queued.

    An idle worker asks this up to ten times a second, so it goes straight to the driver.
    """
    with closing(database.engine.raw_connection()) as connection:
        cursor = connection.cursor()
        cursor.execute("SELECT 1 FROM jobs WHERE status = 'queued' LIMIT 1")
        return bool(cursor.fetchall())


def is_migrated(database: Database) -> bool:
    """Tell whether the queue's tables are those that the installed DBOS needs."""
    if database.engine.dialect.name == "sqlite":
        found, needed = get_sqlite_migration_versions(database.engine)
    else:
        found, needed = get_migration_versions(database.engine, "dbos", False)
    return found >= needed


def configure_worker(url: str, worker_id: str) -> None:
    """Set DBOS up to run in this process, ready for its workflow to be declared and launched.

    No job is delayed, has a deadline in DBOS or goes to its internal queue. DBOS would look for
    each of those every second, which is half of what an idle service would cost.
    """
    dbos = DBOS(config=_worker_config(url, worker_id))
    dbos._registry.get_internal_queue()._polling_interval_sec = UNUSED_INTERVAL
    _workflow_commands._BACKGROUND_JOBS_INTERVAL_SEC = UNUSED_INTERVAL


def _worker_config(url: str, worker_id: str) -> DBOSConfig:
    return {
        "name": APPLICATION,
        "application_version": VERSION,
        "system_database_url": url,
        "system_database_engine": None
        if url.startswith("sqlite")
        else postgres.patient_engine(url),
        "executor_id": worker_id,  # With a shared id, a start would re-run others' live jobs.
        "serializer": DBOSPortableJSONSerializer(),
        "run_migrations": False,
        "enable_otlp": False,
        "use_listen_notify": False,
        "log_level": "WARNING",
    }
