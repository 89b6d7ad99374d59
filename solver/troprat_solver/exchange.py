"""The exchange method: fit on a few points, and add those at which the fit is found wanting.

It serves wherever there are too many points to take at once: the rows of a linear program, the
rows of a table, or every point of a domain.
"""

from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar


class _Addable(Protocol):
    def __add__(self, other: Any, /) -> Self: ...


Points = TypeVar("Points", bound=_Addable)
Fit = TypeVar("Fit")


def exchange(
    points: Points,
    start: Fit,
    refit: Callable[[Fit, Points, int], Fit | None],
    objections: Callable[[Fit], Points | None],
    rounds: int,
) -> tuple[Fit, bool]:
    """Return the last fit, and whether there was no objection to it.

    Args:
        points: Those to fit first. `+` joins more to them, as it does for rows, lists and marks.
        refit: It takes the last fit, the points and the round's number. None gives up.
        objections: It returns the points to add, or None if the fit will do.
    """
    fit = start
    for number in range(rounds):
        if (found := refit(fit, points, number)) is None:
            break
        fit = found
        if (more := objections(fit)) is None:
            return fit, True
        points = points + more
    return fit, False
