"""Whether the service can do its work."""

from troprat.db.migrations import require_current
from troprat.services import workers
from troprat.services.context import Context


def ready_workers(context: Context) -> int:
    """How many workers are alive. Raises if the database is out of reach or out of date."""
    require_current(context.db)
    return workers.count_alive(context)
