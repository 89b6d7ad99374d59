"""`form`, where the search would make a model of the other one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.errors import TooLarge
from troprat_solver.model import Model
from troprat_solver.model.as_rational import as_rational, terms_as_rational
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.reductions.reduction import Reduction

INSIDE = 1e-11  # Of the largest |y|: how far inside its bounds a table stays, for the rounding.


class NetworkForm(Reduction):
    """A single model becomes a network of its one node."""

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return problems[0].options.form == "factored"

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        return [replace(one, model=one.model.rebuilt(one.model.nodes)) for one in outcomes]


class SingleForm(Reduction):
    """Only tables can be given a shape. They are then rewritten, exactly, as a single model."""

    share = effort.LEARNING_SHARE  # The rest is for its proof.

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        options = problems[0].options
        return options.form == "single" and bool(problems[0].shape) and not options.curvature

    def apply(self) -> list[AutoProblem]:
        problem, shape, inputs = self.first, self.first.shape, self.first.varying
        assert shape
        # A table has up to d! simplices for each grid point, and the terms of a sum multiply.
        points = self._most if inputs <= 1 else self._most // (2 * math.factorial(min(inputs, 3)))
        if inputs > 3:
            points = min(points, int(inputs * (self._most / 2) ** (1 / inputs)))
        spare = INSIDE * np.abs(problem.train.y).max()
        low, high = shape.low + spare, shape.high - spare
        shape = replace(shape, low=low, high=high, y=shape.y.clip(low, high))

        tolerance = problem.options.max_error and problem.options.max_error * (1 - 1e-6)
        problem = problem.with_options(form="any", max_error=tolerance, log=[])
        return [
            replace(
                problem, shape=shape, most_terms=max(points, 2 * inputs, 2), one_table=inputs <= 3
            )
        ]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        (outcome,) = outcomes
        first, functions = outcome.model.nodes[0], [node.function for node in outcome.model.nodes]
        if (terms := terms_as_rational(functions)) > self._most:
            raise TooLarge(
                f'With this shape a model of `form: "single"` would have {terms:,} terms, and the'
                f" limit is {self._most:,}. Leave out `form`."
            )
        model = Model.of(as_rational(functions), first.scale, first.center)
        return [replace(outcome, model=model, verdict=None)]

    @property
    def _most(self) -> int:
        options = self.first.options
        usual = effort.DEFAULT_TERMS if options.max_error is None else effort.TOLERANCE_TERMS
        return min(options.max_terms or usual, self.first.most_terms)
