"""A category as one number for each level, so that every family of models can take it.

A mixed model gives each level an offset and slopes, which it pulls towards the others' as far as
the level's rows leave them in doubt. A level's number is its place along the direction in which
those differ most. Tables then give each level a curve of its own, if held-out rows bear that out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Domain, FactoredModel, Levels, PiecewiseLinear
from troprat_solver.model.factored import Curves, through
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.task import AutoTask
from troprat_solver.search.goal import Goal
from troprat_solver.search.logarithms import frames

ROWS, COLUMNS = 20_000, 800  # Of the mixed model.
ROUNDS = 30
SLIGHT = 0.1  # Of a category's numbers: those that the rows must decide, for it to count at all.


def level_warps(tasks: Sequence[AutoTask]) -> Curves:
    """For each input, None unless it is a category of several levels."""
    first, features = tasks[0], tasks[0].train.x.shape[1]
    levels = {at: np.unique(first.train.x[:, at]) for at in first.options.categories or ()}
    levels = {at: own for at, own in levels.items() if len(own) > 1}
    each = [_effects(task, levels) for task in tasks] if levels else []
    warps: list[Levels | None] = [None] * features
    for (at, own), effects in zip(levels.items(), zip(*each, strict=True), strict=True):
        shares = np.bincount(np.searchsorted(own, first.train.x[:, at])) / len(first.train.y)
        table = np.hstack(effects) - shares @ np.hstack(effects)
        direction = np.linalg.svd(table * shares[:, None] ** 0.5, full_matrices=False)[2][0]
        warps[at] = Levels.curve(own, table @ direction * np.copysign(1, direction[0]))
    return warps


def encoded(task: AutoTask, warps: Curves) -> AutoTask:
    def sample(given: Sample) -> Sample:
        return given._replace(x=through(warps, given.x))

    held = task.validation and sample(task.validation)
    made = replace(task, train=sample(task.train), validation=held)
    if not task.shape:
        return made
    box: Domain = made.domain
    return replace(made, shape=replace(task.shape, box=box, x=through(warps, task.shape.x)))


def of_levels(model: PiecewiseLinear, warps: Curves) -> FactoredModel:
    """From a model of the levels' numbers."""
    own = [warp or other for warp, other in zip(warps, model.warps, strict=True)]
    return FactoredModel(model.factors, model.c, model.center, own, model.links)


def _effects(task: AutoTask, levels: dict[int, Floats]) -> list[Floats]:
    """For each category: levels × their offset and slopes."""
    sample = task.train.subset(np.s_[:: 1 + len(task.train.y) // ROWS])
    numeric = sample._replace(x=sample.x * ~np.isin(range(sample.x.shape[1]), list(levels)))
    bare = replace(task, train=numeric, validation=None, shape=None)
    rows = frames(bare, replace(Goal.of(bare, 1), factored=True), False)[0].rows(numeric)
    z, marks = rows.z.clip(-4, 4), [sample.x[:, [at]] == own for at, own in levels.items()]
    slopes = z[:, : max(COLUMNS // sum(map(len, levels.values())) - 1, 0)].T
    products = z[:, np.triu_indices(z.shape[1] * (z.shape[1] < 12))].prod(axis=1)
    common = [np.column_stack([np.ones(len(z)), z]), np.column_stack([products, z**3])]
    own = [mark * column[:, None] for mark in marks for column in (np.ones(len(z)), *slopes)]
    found = _shrunk([block * rows.weight[:, None] for block in common + own], rows.y * rows.weight)
    each = np.split(np.arange(len(own)) + len(common), len(marks))
    return [np.column_stack([found[at] for at in blocks]) for blocks in each]


def _shrunk(blocks: Sequence[Floats], y: Floats) -> list[Floats]:
    """Least squares with a ridge for each block but the first, by MacKay's evidence rule."""
    design, sizes = np.hstack(blocks), [block.shape[1] for block in blocks]
    gram, pull, owners = design.T @ design, design.T @ y, np.repeat(range(len(sizes)), sizes)
    ridges, least = np.ones(len(sizes)), 1e-9 * gram.diagonal().max()
    for _ in range(ROUNDS):
        ridges[0] = least
        inverse = np.linalg.inv(gram + np.diag(ridges[owners]))
        found = inverse @ pull
        decided = np.bincount(owners, 1 - ridges[owners] * inverse.diagonal()).clip(1e-9)
        noise = ((design @ found - y) ** 2).sum() / max(len(y) - decided.sum(), 1)
        ridges = (decided * noise / (np.bincount(owners, found**2) + 1e-30)).clip(
            least, 1e18 * least
        )
    found *= (decided > SLIGHT * np.minimum(np.array(sizes) - 1, 30))[owners]
    return np.split(found, np.cumsum(sizes)[:-1])
