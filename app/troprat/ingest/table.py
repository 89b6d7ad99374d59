"""A table of named numeric columns, however it arrived."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from troprat.errors import Invalid, quoted

Column = NDArray[np.float64]  # NaN is a missing cell.

MAX_NAME = 200


@dataclass(frozen=True)
class Table:
    names: list[str]
    columns: list[Column]
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_width(len(self.names))
        if not len(self.columns[0]):
            raise Invalid("The table has no rows of numbers")
        for name, count in Counter(self.names).items():
            check_name(name, "Column name")
            if count > 1:
                raise Invalid(f"{count} columns are named {quoted(name)}; give each its own name")


def check_width(columns: int) -> None:
    if columns < 2:
        raise Invalid("A dataset needs at least two columns: one input, and the target last")


def check_name(name: str, what: str) -> None:
    if not name.strip() or len(name) > MAX_NAME or "\0" in name:
        raise Invalid(f"{what} {quoted(name)} must have 1 to {MAX_NAME} characters, and no NUL")


def default_names(columns: int) -> list[str]:
    return [*(f"x{index}" for index in range(columns - 1)), "y"]
