"""What a search hands over to be assessed."""

from dataclasses import dataclass, field

from troprat_catalog.report import Errors, IntegerReport, SearchSummary
from troprat_solver.model import Model
from troprat_solver.proof.verify import Verdict
from troprat_solver.result import Unseen


@dataclass(frozen=True, kw_only=True)
class Answer:
    """One target's model, with what only the search can know about it."""

    model: Model
    summary: SearchSummary
    fitted_terms: int  # Without the curves of logarithms and categories, which memorise no row.
    obstacle: str = ""  # Why a tolerance is not met, should it turn out not to be.
    verdict: Verdict | None = None  # If this very model has been checked on the whole domain.
    integer: IntegerReport | None = None
    between_levels: Errors | None = None  # An estimate, since held-out rows cannot see those.
    unseen: Unseen | None = None
    outliers: list[int] = field(default_factory=list)  # The rows that were set aside.
    logs: tuple[int, ...] = ()  # The inputs, and after them the target, whose logarithms it took.

    @property
    def in_logs(self) -> bool:
        return self.model.features in self.logs
