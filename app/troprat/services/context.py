"""What every service function works with."""

from functools import cached_property

from troprat.db.engine import Database
from troprat.db.queue import Queue
from troprat.settings import Settings
from troprat_solver import Limits


class Context:
    """One per process. Making it opens no connection."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.db = Database(settings.database_url)
        self.limits = Limits(terms=settings.max_fit_terms, pairs=settings.max_fit_pairs)

    @cached_property
    def queue(self) -> Queue:
        return Queue(self.db)
