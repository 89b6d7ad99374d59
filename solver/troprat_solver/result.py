"""What a fit returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from troprat_catalog.report import Guarantee, Report
from troprat_solver.model import Domain, Model
from troprat_solver.support import Support

StopReason = Literal[
    "converged",
    "optimal",
    "max_iter",
    "time_limit",
    "stopped",
    "target_reached",
    "target_not_reached",
]


class _Figures(NamedTuple):
    iteration: int
    error: float
    lower_bound: float | None
    update_norm: float | None  # None when the step starts from absent terms.
    validation_error: float | None


class Step(_Figures):
    """One iteration, or a search's best model so far. A history keeps only its five figures."""

    phase: str | None = None  # What a search is doing now.
    terms: int | None = None  # The size of a search's best model so far.
    # If the fit can go on from here, this saves it. It works while the callback has the step.
    checkpoint: Callable[[], Any] | None = None

    @classmethod
    def from_rows(cls, rows: NDArray[np.float64]) -> list[Self]:
        """Undo `np.array(steps, float)`, in which None is NaN."""
        cells = np.where(np.isnan(rows), None, rows).tolist()  # type: ignore[call-overload]
        return [cls(int(iteration), *rest) for iteration, *rest in cells]

    def __getstate__(self) -> dict[str, Any]:
        return {"phase": self.phase, "terms": self.terms}  # It leaves the fit's state behind.


Progress = Step


@runtime_checkable
class Resumable(Protocol):
    """A step that has a checkpoint. Test for one with `isinstance(step, Resumable)`."""

    def checkpoint(self) -> Any: ...


Callback = Callable[[Step], bool | None]
"""It is called after every iteration, and by a search several times a second.

Returning True cancels the fit. Raising `StopIteration` ends it early, with its best model so far.
"""


@dataclass(frozen=True)
class Metrics:
    """Errors measured on the returned model, unless `report.held_out.refitted` says otherwise.

    For a table on a full grid, the validation errors may be those to expect between its levels.

    No model with the same W and scale has a worst error below `lower_bound` on the training rows.
    It says nothing of other rows, exponents or scales. A polynomial fit has none, and an `auto`
    fit has only the floor that repeated inputs impose.
    """

    max_error: float
    rmse: float
    lower_bound: float | None
    terms: int
    validation_max_error: float | None
    validation_rmse: float | None


@dataclass(frozen=True)
class Result:
    """What a fit returns: the model, its errors, and how the fit went."""

    model: Model = field(repr=False)
    domain: Domain = field(repr=False)
    metrics: Metrics
    history: list[Step] = field(repr=False)
    stop_reason: StopReason
    warnings: list[str]
    report: Report | None = field(default=None, repr=False)  # For an `auto` fit.
    guarantee: Guarantee | None = None
    # With several targets, each one's own result. The figures above are the first's.
    by_target: list["Result"] | None = field(default=None, repr=False)
    features: Sequence[str] | None = None  # Their names, if the fit was given any.
    targets: Sequence[str] | None = None
    support: Support | None = field(default=None, repr=False)  # For a fit to rows alone.


class Unseen(NamedTuple):
    """Errors on held-out rows."""

    numbers: NDArray[np.intp]
    errors: NDArray[np.float64]
    fresh: NDArray[np.bool_]  # Which had no say in the model.


class Solution(NamedTuple):
    """What a method finds, before it is shifted to one side and measured."""

    model: Model
    history: list[Step]
    stop_reason: StopReason
    values: NDArray[np.float64] | None = None  # On the training rows, to rounding, if it has them.
