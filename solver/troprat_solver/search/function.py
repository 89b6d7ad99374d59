"""What a family makes: one difference of maxima, or a sum of tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model, Points, Rational, Table


@dataclass(frozen=True, eq=False)
class Sum:
    """A sum of tables with one output. It answers as a `Rational` does."""

    tables: Sequence[Table]

    @classmethod
    def of_output(cls, tables: Sequence[Table], output: int) -> Self:
        return cls([table.outputs([output]) for table in tables])

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    def values(self, points: Points) -> Floats:
        sums = np.zeros((len(points), 1))
        for table in self.tables:
            table.add_to(points, sums)
        return sums[:, 0]

    def moved(self, factor: float, shift: float) -> Self:
        """Return factor · f + shift, for a positive factor."""
        first, *rest = self.tables
        return type(self)([first.moved(factor, shift), *(one.moved(factor, 0) for one in rest)])


Function = Rational | Sum


def tables_of(function: Function) -> Sequence[Table]:
    return function.tables if isinstance(function, Sum) else ()


def as_model(function: Function) -> Model:
    """Return it as a model of z."""
    return Model.sum(function.tables) if isinstance(function, Sum) else Model.of(function)


def function_of(model: Model) -> Function:
    """Undo `as_model`."""
    if model.single:
        return model.single.rational
    return Sum([cast(Table, node.function) for node in model.nodes])
