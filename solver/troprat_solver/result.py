"""What a fit returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from troprat_solver.model import Domain, Model

StopReason = Literal["converged", "optimal", "max_iter", "time_limit"]


class Step(NamedTuple):
    """One iteration. `update_norm` is None when the step starts from absent terms."""

    iteration: int
    error: float
    lower_bound: float | None
    update_norm: float | None
    validation_error: float | None


Callback = Callable[[Step], bool | None]
"""Called after every iteration. Returning True cancels the fit."""


@dataclass(frozen=True)
class Metrics:
    """Errors measured on the returned model.

    No model with the same W and scale has a worst error below `lower_bound` on the training rows.
    It says nothing of other rows, exponents or scales. A polynomial fit has none.
    """

    max_error: float
    rmse: float
    lower_bound: float | None
    terms: int
    validation_max_error: float | None
    validation_rmse: float | None


@dataclass(frozen=True)
class Result:
    model: Model = field(repr=False)
    domain: Domain = field(repr=False)
    metrics: Metrics
    history: list[Step] = field(repr=False)
    stop_reason: StopReason
    warnings: list[str]


class Solution(NamedTuple):
    """What a method finds, before it is shifted to one side and measured."""

    model: Model
    history: list[Step]
    stop_reason: StopReason
