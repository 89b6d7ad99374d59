"""`categories`: each becomes numbers that every family of models can take.

Without room for their curves, or where the model must have none, the levels' own numbers are taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Node, Table
from troprat_solver.model.composition import after, after_curves
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.samples import Sample
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.goal import most_terms
from troprat_solver.search.reductions import mixed_model
from troprat_solver.search.reductions.reduction import Reduction

RARE = 12  # Rows. With fewer, one of them has much say in its level's number.


def may_be_a_network(problem: AutoProblem) -> bool:
    options = problem.options
    return options.form != "single" and options.minimise != "regions" and problem.steps is None


class _Encoding(Reduction):
    """A curve of each category goes in front of the model."""

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        first = problems[0]
        if first.reference or not may_be_a_network(first) or not _varying(first):
            return False
        least = 2 * first.targets * (first.varying if first.shape else 1)
        return (first.options.max_terms or np.inf) >= _curve_terms(first) + least

    def _encoded(self, problem: AutoProblem, encode: Callable[[Floats], Floats]) -> AutoProblem:
        def sample(given: Sample) -> Sample:
            return given._replace(x=encode(given.x))

        held, left = problem.validation, most_terms(problem) - _curve_terms(problem)
        made = replace(problem, train=sample(problem.train), validation=held and sample(held))
        if left >= 2 * problem.targets:
            made = replace(made, most_terms=left)
        if not (shape := problem.shape):
            return made
        free = np.zeros(made.train.x.shape[1] - len(shape.signs))
        signs, slopes = np.append(shape.signs, free), np.append(shape.slopes, free)
        shape = replace(shape, box=made.domain, x=encode(shape.x), signs=signs, slopes=slopes)
        return replace(made, shape=shape)


class Indicators(_Encoding):
    """Under a `curvature` each level gets an input of its own, which is 1 there and 0 elsewhere.

    No such point lies between the others, so the curvature binds only within each level.
    """

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return bool(problems[0].options.curvature) and _Encoding.accepts(problems)

    def apply(self) -> list[AutoProblem]:
        levels, features = _varying(self.first), self.first.train.x.shape[1]

        def encode(x: Floats) -> Floats:
            marks = [x[:, [at]] == own[1:] for at, own in levels.items()]
            return np.hstack([x * ~np.isin(range(features), list(levels)), *marks])

        made = [self._encoded(problem, encode) for problem in self.problems]
        new = [*range(features, made[0].train.x.shape[1])]
        return [problem.with_options(categories=new, log=[]) for problem in made]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        levels, features = _varying(self.first), self.first.train.x.shape[1]
        first = [
            Node.of(Table.curve(own, np.eye(len(own))[:, 1:]), [at]) for at, own in levels.items()
        ]
        return [
            replace(one, model=after(one.model, first, range(one.model.features), features))
            for one in outcomes
        ]


class Embedding(_Encoding):
    """Each level becomes one number, such that levels which behave alike lie near each other.

    A mixed model gives each level an offset, slopes and bends, and pulls them towards the others'
    as far as the level's rows leave them in doubt. A level's number is its place along the
    direction in which those differ most. Tables then give each level its own curve, if that helps.
    """

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return not problems[0].options.curvature and _Encoding.accepts(problems)

    def apply(self) -> list[AutoProblem]:
        with self.monitor.phase("levels", None):
            self._curves, held_x = self.monitor.run(self._numbering)

        def encode(x: Floats) -> Floats:
            x = x.copy()
            for at, curve in self._curves.items():
                x[:, at] = curve(x[:, [at]])[:, 0]
            return x

        return [replace(self._encoded(one, encode), held_x=held_x) for one in self.problems]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        return [replace(one, model=after_curves(one.model, self._curves)) for one in outcomes]

    def _numbering(self) -> tuple[dict[int, Table], Floats]:
        """Also return x with the number that each row of a rare level would have without itself."""
        x, levels = self.first.train.x, _varying(self.first)
        with self.monitor.part(0.3):
            each = [mixed_model.effects(problem, levels, self.monitor) for problem in self.problems]
        curves, held_x = {}, x.copy()
        for (at, own), effects in zip(levels.items(), zip(*each, strict=True), strict=True):
            table, pulls = map(np.hstack, zip(*effects, strict=True))
            places = np.searchsorted(own, x[:, at])
            rows = np.bincount(places)
            table = table - rows @ table / len(x)
            direction = np.linalg.svd(table * rows[:, None] ** 0.5, full_matrices=False)[2][0]
            direction = direction * np.copysign(1, direction[0])
            # Levels that the mixed model cannot tell apart may still differ in another way.
            numbers = table @ direction if table.any() else np.arange(len(own)) - (len(own) - 1) / 2
            curves[at], held_x[:, at] = Table.curve(own, numbers), numbers[places]
            if len(x) < mixed_model.ROWS and table.any():
                moved = held_x[:, at] - (rows[places] < RARE) * (pulls @ direction)
                held_x[:, at] = moved.clip(numbers.min(), numbers.max())
        return curves, held_x


def _varying(problem: AutoProblem) -> dict[int, Floats]:
    return {at: own for at, own in problem.levels.items() if len(own) > 1}


def _curve_terms(problem: AutoProblem) -> int:
    return sum(map(len, _varying(problem).values()))
