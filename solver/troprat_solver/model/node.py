"""One node of a model's network, and what each kind of node can say about itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Floats, Marks, Numbers
from troprat_solver.model.points import Points


class NodeFunction(Protocol):
    """A continuous piecewise-linear function of z, with one output or several."""

    kind: ClassVar[str]

    def __len__(self) -> int:
        """Return its number of terms. Those of a table are its grid points."""

    @property
    def shape(self) -> tuple[int, int]:
        """The number of its outputs, and that of the entries of z."""

    @property
    def magnitude(self) -> Floats:
        """Slopes and an offset, which at |z| bound every number in its evaluation."""

    def add_to(self, points: Points, sums: Floats) -> None:
        """Add its values to `sums`, which is rows × outputs."""

    def gradient(self, z: Floats) -> Floats:
        """Return its slopes as rows × outputs × entries of z."""

    def bounds(self, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """Bound its first output from below and above on each box, rounding aside."""

    def peaks(self, middle: Floats, radius: Floats, tilt: Floats, sign: int) -> Floats:
        """Bound sign · its first output − tilt · (z − middle) on each box, rounding included."""

    def kinks(self, x: Floats, z: Floats) -> Floats:
        """Return each x at which it may bend, on the straight lines through the points (x, z)."""

    def outputs(self, kept: Sequence[int]) -> Self:
        """Return it with only those outputs."""

    def moved(self, factor: float, shift: float) -> Self:
        """Return factor · f + shift, for a positive factor."""

    def widened(self, kept: Marks) -> Self:
        """Return it as a function of a longer z, of which it takes the entries that are `kept`."""

    def narrowed(self, kept: Marks) -> Self:
        """Return it as a function of only those entries, with the others at 0."""

    def composed(self, scale: Floats, shift: Floats) -> Self:
        """Return the function u ↦ f(scale ⊙ u + shift)."""

    def fields(self) -> dict[str, Any]:
        """Return its arrays, by their names in a model file."""

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        """Check the arrays, which may be a user's, and make one of them."""


@dataclass(frozen=True, eq=False)
class Node:
    """One node of a model.

    It applies its function to z = scale ⊙ (v[reads] − center).

    v has the model's inputs, and then the outputs of each earlier node. The function itself takes
    combinations of z. The centre is apart from those so that an x far from 0 loses no digits.
    """

    function: NodeFunction
    reads: Numbers
    center: Floats
    scale: Floats

    @classmethod
    def of(
        cls,
        function: NodeFunction,
        reads: ArrayLike | None = None,
        center: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
    ) -> Self:
        """Make one that reads, by default, the first entries of v as they are."""
        count = function.shape[1]
        return cls(
            function,
            np.arange(count) if reads is None else np.asarray(reads, np.intp),
            arrays.per_feature(center, "center", count),
            arrays.per_feature(scale, "scale", count),
        )

    @property
    def width(self) -> int:
        """The number of its outputs."""
        return self.function.shape[0]

    def reads_as(self, other: "Node") -> bool:
        """Return whether both have the same z."""
        pairs = (self.reads, other.reads), (self.center, other.center), (self.scale, other.scale)
        return all(np.array_equal(*pair) for pair in pairs)

    def z(self, v: Floats) -> Floats:
        """Return z for each row of v."""
        return np.ascontiguousarray((v[:, self.reads] - self.center) * self.scale)

    def centred(self, center: Floats) -> Self:
        """Return the same node about another centre, with its scale folded into its function."""
        with np.errstate(over="ignore", invalid="ignore"):
            function = self.function.composed(self.scale, self.scale * (center - self.center))
        return replace(self, function=function, center=center, scale=np.ones(len(center)))
