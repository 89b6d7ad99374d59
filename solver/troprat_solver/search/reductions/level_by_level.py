"""`categories` with `between`: each level is a curve or a grid of its own, with its own model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.model import Domain, Model, Node, Rational, Table
from troprat_solver.model.composition import joined
from troprat_solver.model.extent import output_range
from troprat_solver.model.restriction import restricted
from troprat_solver.model.segments import knots
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.proof.verify import Verdict, verified
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.reductions.categories import may_be_a_network
from troprat_solver.search.reductions.reduction import Reduction

MOST_SEARCHES, SECONDS_EACH = 500, 0.05  # With more levels, one search takes them as a grid's axes.


class LevelByLevel(Reduction):
    separately = True

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        first = problems[0]
        if not (first.reference and may_be_a_network(first) and _count(first) > 1):
            return False
        allowed = min(MOST_SEARCHES, (first.deadline - first.started) / SECONDS_EACH)
        if _count(first) * len(problems) > allowed:
            return False
        return _terms_for_each(first) >= 2 * (first.varying if first.shape else 1)

    def apply(self) -> list[AutoProblem]:
        self._parts = [_at(one, levels) for one in self.problems for levels in _combinations(one)]
        return self._parts

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        count, outcomes = _count(self.first), list(map(self._proved, self._parts, outcomes))
        each = [outcomes[start : start + count] for start in range(0, len(outcomes), count)]
        return list(map(_together, self.problems, each))

    def _proved(self, part: AutoProblem, outcome: Outcome) -> Outcome:
        """Each is proved at its own level, since the whole model means nothing between levels."""
        model = _flat_beyond(outcome.model, part.domain, self.first.domain)
        if outcome.verdict and model is outcome.model:
            return outcome
        model, verdict = verified(model, part, self.monitor)
        return replace(outcome, model=model, verdict=verdict)


def _count(problem: AutoProblem) -> int:
    return math.prod(map(len, problem.levels.values()))


def _combinations(problem: AutoProblem) -> Floats:
    """Return a row for each combination of the categories' levels."""
    return np.array(list(product(*problem.levels.values())))


def _terms_for_each(problem: AutoProblem) -> int:
    most, count = min(problem.options.max_terms or np.inf, problem.most_terms), _count(problem)
    choosing = sum(map(len, problem.levels.values())) + problem.targets * (count + 1)
    return int(most - choosing) // (problem.targets * count)


def _is_a_plain_curve(problem: AutoProblem) -> bool:
    """Each such is fitted on its own range, and is then flat beyond it, as its reference is."""
    inputs = np.delete(problem.domain.radius, list(problem.levels))
    return np.count_nonzero(inputs) == 1 and not (
        problem.shape or problem.options.curvature or problem.unit.is_formula
    )


def _flat_beyond(model: Model, own: Domain, whole: Domain) -> Model:
    """Return a curve as a table of as many points, which keeps its end values outside its range."""
    at = int(own.radius.argmax())
    if not own.radius[at] or (own.min[at], own.max[at]) == (whole.min[at], whole.max[at]):
        return model
    inner = knots(restricted(model, own), Domain(-np.ones(1), np.ones(1)))[1:-1]
    ends = own.min[at], own.max[at]
    x = np.union1d((own.middle[at] + own.radius[at] * inner).clip(*ends), ends)
    points = np.tile(own.min, (len(x), 1))
    points[:, at] = x
    curve = Node.of(Table.curve(x, model.interpolate(points)), [at])
    return Model.network(model.features, [curve], np.eye(1, model.features + 1, model.features))


def _at(problem: AutoProblem, levels: Floats) -> AutoProblem:
    def is_there(x: Floats) -> Marks:
        return np.asarray((x[:, list(problem.levels)] == levels).all(axis=1))

    made = problem.with_rows(is_there(problem.train.x)).with_options(categories=None)
    assert isinstance(problem.reference, Grid)
    at = dict(sorted(zip(problem.levels, levels.tolist(), strict=True)))
    grid = problem.reference.at_levels(at, own_range=_is_a_plain_curve(problem))
    if shape := problem.shape:
        own = is_there(shape.x)
        shape = replace(shape, box=grid.domain, x=shape.x[own], y=shape.y[own])
    return replace(
        made, reference=grid, shape=shape, targets=1, most_terms=_terms_for_each(problem)
    )


def _together(problem: AutoProblem, outcomes: list[Outcome]) -> Outcome:
    """The model is each level's own there, so their verdicts hold for it."""
    worst = max(outcomes, key=lambda outcome: outcome.error)
    model = _chosen(problem, [outcome.model for outcome in outcomes])
    verdict = Verdict.of_all([outcome.verdict for outcome in outcomes if outcome.verdict])
    summary = replace(worst.summary, sizes=[], size_bound=None)
    terms = sum(outcome.fitted_terms for outcome in outcomes)
    return replace(
        worst, model=model, verdict=verdict, summary=summary, fitted_terms=terms, logs=()
    )


def _chosen(problem: AutoProblem, models: list[Model]) -> Model:
    """Take the greatest of the models, after lowering each by far at every level but its own.

    That keeps a convex model convex. For a concave one it is the least, after raising them.
    """
    sign, every = -1 if problem.options.curvature == "concave" else 1, joined(models)
    ends = np.array([output_range(model, problem.domain) for model in models])
    penalty = 2 * np.ptp(ends) + 1e-9 * np.abs(ends).max()

    nodes, slopes = list(every.nodes), [sign * every.weights]
    for (at, levels), own in zip(problem.levels.items(), _combinations(problem).T, strict=True):
        if len(levels) > 1:  # Each output of this curve is 0 at one level, and 1 at the others.
            nodes.append(Node.of(Table.curve(levels, 1 - np.eye(len(levels))), [at]))
            slopes.append(-penalty * (own[:, None] == levels))
    matrix = np.hstack(slopes)
    reads = np.flatnonzero(matrix.any(axis=0) | (np.arange(matrix.shape[1]) == 0))
    planes = np.column_stack([matrix[:, reads], sign * every.offsets])
    nodes.append(Node.of(Rational.of(planes, np.zeros_like(planes[:1])), reads))
    return every.rebuilt(nodes, sign * np.eye(1, matrix.shape[1] + 1, matrix.shape[1]), np.zeros(1))
