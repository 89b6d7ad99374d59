"""Checked rows of data, and what to call them in messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.problem.unit import Unit

LARGEST = 1e150  # Sums must stay below this, so that their squares are finite too.
_LEAST_SHARE = 1e-100  # Of the largest |y|, for a y that errors are to be fractions of.


@dataclass(frozen=True)
class Labels:
    """The caller's names for the features, and its numbers for the rows if it left some out."""

    features: Sequence[str] | None = None
    rows: ArrayLike | None = None
    validation_rows: ArrayLike | None = None
    targets: Sequence[str] | None = None  # The columns of y.

    def names(self, count: int) -> list[str]:
        """Return what a formula calls so many features."""
        return list(self.features or (f"x{at}" for at in range(count)))

    def target(self, index: int) -> str:
        return f"target {index}" if self.targets is None else repr(self.targets[index][:60])

    def feature(self, index: int) -> str:
        return f"feature {index}" if self.features is None else repr(self.features[index][:60])

    def place(self, x: Floats) -> str:
        return ", ".join(f"{self.feature(at)} = {value:.6g}" for at, value in enumerate(x[:10]))


class Sample(NamedTuple):
    x: Floats
    y: Floats
    rows: NDArray[np.intp]  # The number that each row goes by.
    unit: Floats  # What each row's error is measured in, with its weight.
    plain: Floats  # The same for a report, which knows no weight or tolerance: |y| or 1.

    @classmethod
    def of(cls, x: Floats, y: Floats, unit: Unit, rows: NDArray[np.intp] | None = None) -> "Sample":
        units = unit(x, y)
        plain = unit.plain(x, y) if unit.is_formula else units
        return cls(x, y, np.arange(len(y)) if rows is None else rows, units, plain)

    @property
    def largest(self) -> float:
        return float(max(np.abs(self.x).max(), np.abs(self.y).max()))

    @property
    def unweighted(self) -> "Sample":
        return self._replace(unit=self.plain)

    @property
    def leeway(self) -> Floats:
        """What turns each row's error into its plain one."""
        return self.unit / self.plain

    def subset(self, which: Any) -> "Sample":
        return Sample(*(part[which] for part in self))

    def errors(self, values: Floats) -> Floats:
        """Return each row's error, which is positive where its value is over y."""
        return (values - self.y) / self.unit

    def worst(self, values: Floats) -> float:
        return float(np.abs(self.errors(values)).max())


def checked_sample(
    x: ArrayLike,
    y: ArrayLike,
    *,
    prefix: str = "",
    features: int | None = None,
    labels: Labels | None = None,
) -> Sample:
    """Return the rows with absolute errors. `measured_in` gives them another unit."""
    inputs, targets = arrays.rows(x, f"{prefix}x", features), arrays.finite(y, f"{prefix}y")
    if targets.shape not in ((len(inputs),), (len(inputs), 1)):
        raise InvalidInput(
            f"{prefix}y must have one number for each of the {len(inputs)} rows of {prefix}x,"
            f" but has shape {targets.shape}"
        )
    if not len(inputs):
        raise InvalidInput(f"{prefix}x has no rows")
    labels = labels or Labels()
    rows = np.arange(len(inputs)) if labels.rows is None else np.asarray(labels.rows)
    named = inputs.shape[1] if labels.features is None else len(labels.features)
    if (*rows.shape, named) != inputs.shape:
        raise InvalidInput("`labels` must have a name for each feature and a number for each row")
    return Sample.of(inputs, targets.ravel(), Unit(), rows)


def measured_in(unit: Unit, sample: Sample, prefix: str = "") -> Sample:
    sizes, rows = np.abs(sample.y), sample.rows
    if unit.relative and (zero := sizes <= max(_LEAST_SHARE * sizes.max(), 1 / LARGEST)).any():
        raise InvalidInput(
            f"A `relative` error is a share of the true value, but {prefix}y is 0, or all but 0, in"
            f" {zero.sum():,} of the rows, first in row {rows[zero.argmax()]} (counting from 0)."
            " Leave those rows out, or measure errors in the target's units."
        )
    return sample if unit.is_absolute else Sample.of(sample.x, sample.y, unit, rows)
