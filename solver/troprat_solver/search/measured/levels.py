"""A category as one number for each level, so that every family of models can take it.

A mixed model gives each level an offset, slopes and bends, and pulls them towards the others' as
far as the level's rows leave them in doubt. A level's number is its place along the direction in
which those differ most. Tables then give each level its own curve, if held-out rows bear that out.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model, Table
from troprat_solver.model.composition import after_curves
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.task import AutoTask
from troprat_solver.search.goal import Goal
from troprat_solver.search.logarithms import frames

ROWS, COLUMNS = 20_000, 800  # Of the mixed model.
ROUNDS = 30
SLIGHT = 0.1  # Of a category's numbers: those that the rows must decide, for it to count at all.
RARE = 12  # Rows. With fewer, one of them has much say in its level's number.


class Numbering(NamedTuple):
    warps: dict[int, Table]
    blind: Floats  # The rows' x, where a rare level has the number that it would without that row.


class _Effects(NamedTuple):
    """Of one category on one target."""

    levels: Floats  # Levels × their offset, slopes and bends.
    pulls: Floats  # Rows × what each row has added to its level's.


def numbering(tasks: Sequence[AutoTask]) -> Numbering:
    first, x = tasks[0], tasks[0].train.x
    levels = {at: np.unique(x[:, at]) for at in first.options.categories or ()}
    levels = {at: own for at, own in levels.items() if len(own) > 1}
    each = [_effects(task, levels) for task in tasks] if levels else []
    warps: dict[int, Table] = {}
    blind = x.copy() if levels else x
    for (at, own), effects in zip(levels.items(), zip(*each, strict=True), strict=True):
        table, pulls = map(np.hstack, zip(*effects, strict=True))
        places = np.searchsorted(own, x[:, at])
        rows = np.bincount(places)
        table = table - rows @ table / len(x)
        direction = np.linalg.svd(table * rows[:, None] ** 0.5, full_matrices=False)[2][0]
        direction = direction * np.copysign(1, direction[0])
        # Levels that the mixed model cannot tell apart may still differ in another way.
        numbers = table @ direction if table.any() else np.arange(len(own)) - (len(own) - 1) / 2
        warps[at], blind[:, at] = Table.curve(own, numbers), numbers[places]
        if len(x) < ROWS and table.any():
            moved = blind[:, at] - (rows[places] < RARE) * (pulls @ direction)
            blind[:, at] = moved.clip(numbers.min(), numbers.max())
    return Numbering(warps, blind)


def encoded(task: AutoTask, found: Numbering) -> AutoTask:
    if not (warps := found.warps):
        return task

    def sample(given: Sample) -> Sample:
        return given._replace(x=through(warps, given.x))

    held = task.validation and sample(task.validation)
    made = replace(task, train=sample(task.train), validation=held, blind=found.blind)
    if not task.shape:
        return made
    return replace(made, shape=replace(task.shape, box=made.domain, x=through(warps, task.shape.x)))


def through(curves: dict[int, Table], x: Floats) -> Floats:
    x = x.copy()
    for at, curve in curves.items():
        x[:, at] = curve(x[:, [at]])[:, 0]
    return x


def of_levels(model: Model, warps: dict[int, Table], task: AutoTask) -> Model:
    """From a model of the levels' numbers."""
    levels = {at: np.unique(task.train.x[:, at]) for at in task.options.categories or ()}
    return after_curves(model, warps).with_levels(levels)


def _effects(task: AutoTask, levels: dict[int, Floats]) -> list[_Effects]:
    sample = task.train.subset(np.s_[:: 1 + len(task.train.y) // ROWS])
    numeric = sample._replace(x=sample.x * ~np.isin(range(sample.x.shape[1]), list(levels)))
    bare = replace(task, train=numeric, validation=None, shape=None)
    rows = frames(bare, replace(Goal.of(bare, 1), factored=True), False)[0].rows(numeric)
    z, marks = rows.z.clip(-4, 4), [sample.x[:, [at]] == own for at, own in levels.items()]
    products = z[:, np.triu_indices(z.shape[1] * (z.shape[1] < 12))].prod(axis=1)
    common = [np.column_stack([np.ones(len(z)), z]), np.column_stack([products, z**3])]
    shapes = np.column_stack([np.ones(len(z)), z, z**2 - 1])
    shapes = shapes[:, : max(COLUMNS // sum(map(len, levels.values())), 1)].T
    blocks = common + [mark * shape[:, None] for mark in marks for shape in shapes]
    found, pulls = _shrunk([one * rows.weight[:, None] for one in blocks], rows.y * rows.weight)
    each = np.split(np.arange(len(common), len(blocks)), len(marks))
    return [
        _Effects(
            np.column_stack([found[at] for at in own]),
            np.column_stack([pulls[at][mark] for at in own]),
        )
        for own, mark in zip(each, marks, strict=True)
    ]


def _shrunk(blocks: Sequence[Floats], y: Floats) -> tuple[list[Floats], list[Floats]]:
    """Least squares with a ridge for each block but the first, by MacKay's evidence rule.

    Returns each block's coefficients, and what leaving each row out would take off them.
    """
    design, sizes = np.hstack(blocks), np.array([block.shape[1] for block in blocks])
    gram, pull, owners = design.T @ design, design.T @ y, np.repeat(range(len(sizes)), sizes)
    ridges, least = np.ones(len(sizes)), 1e-9 * gram.diagonal().max()
    for _ in range(ROUNDS):
        ridges[0] = least
        inverse = np.linalg.inv(gram + np.diag(ridges[owners]))
        misses = y - design @ (found := inverse @ pull)
        decided = np.bincount(owners, 1 - ridges[owners] * inverse.diagonal()).clip(1e-9)
        noise = misses @ misses / max(len(y) - decided.sum(), 1)
        ridges = decided * noise / (np.bincount(owners, found**2) + 1e-30)
        ridges = ridges.clip(least, 1e18 * least)
    pulls, real = design @ inverse, (decided > SLIGHT * np.minimum(sizes - 1, 30))[owners]
    pulls *= (misses / np.maximum(1 - (pulls * design).sum(axis=1), 1e-6))[:, None] * real
    cuts = np.cumsum(sizes)[:-1]
    return np.split(found * real, cuts), np.split(pulls, cuts, axis=1)
