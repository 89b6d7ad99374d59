"""What a search makes: one difference of maxima, or a sum of factors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model, NodeFunction, Points, Rational, Table


@dataclass(frozen=True, eq=False)
class Sum:
    """Of factors with one target. It answers as a `Rational` does."""

    factors: Sequence[NodeFunction]

    @classmethod
    def mean(cls, shares: Iterable[tuple[float, "Function"]]) -> Self:
        return cls([f.moved(share, 0) for share, one in shares for f in factors_of(one)])

    def __len__(self) -> int:
        return sum(map(len, self.factors))

    @property
    def tables(self) -> list[Table]:
        return [factor for factor in self.factors if isinstance(factor, Table)]

    def values(self, points: Points) -> Floats:
        sums = np.zeros((len(points), 1))
        for factor in self.factors:
            factor.add_to(points, sums)
        return sums[:, 0]

    def moved(self, factor: float, shift: float) -> Self:
        """factor · f + shift, for a positive factor."""
        first, *rest = self.factors
        return type(self)([first.moved(factor, shift), *(one.moved(factor, 0) for one in rest)])


Function = Rational | Sum


def as_model(function: Function) -> Model:
    return Model.sum(function.factors) if isinstance(function, Sum) else Model.of(function)


def factors_of(function: Function) -> Sequence[NodeFunction]:
    return function.factors if isinstance(function, Sum) else [function]


def function_of(model: Model) -> Function:
    """Undo `as_model`, for a model whose nodes all have the same z."""
    return model.single.rational if model.single else Sum([node.function for node in model.nodes])
