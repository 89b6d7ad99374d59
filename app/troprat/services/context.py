"""What every service function works with."""

from functools import cached_property

from troprat.db.engine import Database
from troprat.db.queue import Queue
from troprat.ingest.bounds import Bounds
from troprat.services.budget import Budget
from troprat.services.model_cache import ModelCache
from troprat.services.reading import Readers
from troprat.settings import Settings
from troprat_solver import Limits


class Context:
    """One per process. Making it opens no connection."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.db = Database(settings.database_url)
        self.limits = Limits(terms=settings.max_fit_terms, pairs=settings.max_fit_pairs)
        self.bounds = Bounds(
            settings.max_rows,
            settings.max_columns,
            settings.max_cells,
            settings.max_json_depth,
            settings.max_body_bytes,
        )
        self.budget = Budget(settings.request_memory // 2)
        self.readers = Readers(self.bounds)
        self.cache = ModelCache(settings.model_cache_bytes)

    @cached_property
    def queue(self) -> Queue:
        return Queue(self.db)
