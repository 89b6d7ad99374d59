"""What every kind of factor can say about itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.kernels.scan import padded, tiled


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of the inputs that factors take."""

    z: Floats

    def __len__(self) -> int:
        return len(self.z)

    @property
    def features(self) -> int:
        return int(self.z.shape[1])

    @cached_property
    def tiles(self) -> Floats:
        """The inputs and a last feature of 1, as the kernels take them."""
        return tiled(padded(np.column_stack([self.z, np.ones(len(self))])))


class Factor(Protocol):
    """A continuous piecewise-linear function of z, with a value for each target."""

    kind: ClassVar[str]

    def __len__(self) -> int:
        """Its size: terms, or nodes."""

    @property
    def shape(self) -> tuple[int, int]:
        """Its number of targets, and of features."""

    @property
    def magnitude(self) -> Floats:
        """Slopes and an offset, which at |z| bound every number in its evaluation."""

    def add_to(self, points: Points, sums: Floats) -> None:
        """Add its values to `sums`, which is rows × targets."""

    def add_gradient_to(self, z: Floats, slopes: Floats) -> None:
        """Likewise to rows × targets × features."""

    def bounds(self, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """Below and above its first target on each box, rounding aside."""

    def peaks(self, middle: Floats, radius: Floats, tilt: Floats, sign: int) -> Floats:
        """Above sign · its first target − tilt · (z − middle) on each box, rounding included."""

    def kinks(self) -> Floats:
        """For one feature, every z at which it may bend."""

    def output(self, target: int) -> Self:
        """With that target alone."""

    def placed(self, target: int, targets: int) -> Self:
        """With its one target as that one of so many, and 0 for the rest."""

    def plus(self, other: object) -> Self | None:
        """The sum as one factor that is no larger, if there is such a one."""

    def moved(self, factor: float, shift: float) -> Self:
        """factor · its one target + shift, for a positive factor."""

    def widened(self, kept: NDArray[np.bool_]) -> Self:
        """Of more features, among which it takes only those that are `kept`."""

    def narrowed(self, kept: NDArray[np.bool_]) -> Self:
        """Of only those features, with the others at 0."""

    def composed(self, scale: Floats, shift: Floats) -> Self:
        """The function v ↦ self(scale ⊙ v + shift)."""

    def fields(self) -> dict[str, Any]:
        """Its arrays, by their names in a model file."""

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        """Checks them, since they may be a user's."""
