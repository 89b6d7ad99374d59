"""What `linearise` replaced, and how far a solution is from meeting the originals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.collections import ComponentMap

from troprat import wording


@dataclass(frozen=True, eq=False)
class Replacement:
    component: Any  # The constraint or the objective, which has been changed in place.
    original: Any  # The expression that it had.
    pieces: int  # The models that stand in it.
    terms: int
    binaries: int  # The new ones. Those that it shares with an earlier component count there.
    error: float  # The most that it can be off, which is proved.
    residual: Callable[[], float] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Report:
    replaced: Sequence[Replacement]
    fits: int  # Pieces of the same shape and bounds share one.
    relative: bool  # Whether the errors are fractions.

    def residuals(self) -> Any:
        """Map each replaced component to how far the variables' values are from right.

        For a constraint that is the original's violation, or 0. For the objective it is the
        distance between its value and the original's. Both are in the component's own units.
        """
        return ComponentMap((one.component, one.residual()) for one in self.replaced)

    def __str__(self) -> str:
        lines = [
            f"{one.component.name}: {wording.count(one.terms, 'term')} and"
            f" {wording.count(one.binaries, 'binary variable')}, "
            + (f"within {wording.bound(one.error, self.relative)}" if one.error else "exact")
            for one in self.replaced
        ]
        replaced = wording.count(len(self.replaced), "component")
        return "\n".join([f"Replaced {replaced}, with {wording.count(self.fits, 'fit')}.", *lines])
