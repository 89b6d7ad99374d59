"""How the levels of categories differ, by a linear model that shrinks them towards each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search.goal import Goal
from troprat_solver.search.logarithms import frames

ROWS, COLUMNS = 20_000, 800
ROUNDS = 30
SLIGHT = 0.1  # Of a category's numbers: those that the rows must decide, for it to count at all.


class Effects(NamedTuple):
    """Those of one category on one target."""

    levels: Floats  # Levels × their offset, slopes and bends.
    pulls: Floats  # Rows × what each row has added to its level's.


def effects(problem: AutoProblem, levels: dict[int, Floats], monitor: Monitor) -> list[Effects]:
    """Return each category's. If the levels are too many for one model, it has only offsets."""
    sample = problem.train.subset(np.s_[:: 1 + len(problem.train.y) // ROWS])
    numeric = sample._replace(x=sample.x * ~np.isin(range(sample.x.shape[1]), list(levels)))
    bare = replace(problem, train=numeric, validation=None, shape=None, targets=1)
    rows = frames(bare, replace(Goal.of(bare), factored=True))[0].rows(numeric)
    z, y, weight = rows.z.clip(-4, 4), rows.y * rows.weight, rows.weight[:, None]
    products = z[:, np.triu_indices(z.shape[1] if z.shape[1] < 12 else 0)].prod(axis=1)
    common = [np.column_stack([np.ones(len(z)), z]), np.column_stack([products, z**3])]
    common = [block * weight for block in common]

    if (count := sum(map(len, levels.values()))) > COLUMNS:
        places = [np.searchsorted(own, sample.x[:, at]) for at, own in levels.items()]
        sizes = [len(own) for own in levels.values()]
        return _offsets(np.hstack(common), y, rows.weight, list(zip(places, sizes, strict=True)))
    marks = [sample.x[:, [at]] == own for at, own in levels.items()]
    shapes = np.column_stack([np.ones(len(z)), z, z**2 - 1])[:, : COLUMNS // count].T
    blocks = common + [mark * shape[:, None] * weight for mark in marks for shape in shapes]
    found, pulls = _shrunk(blocks, y, monitor)
    each = np.split(np.arange(len(common), len(blocks)), len(marks))
    return [
        Effects(
            np.column_stack([found[at] for at in own]),
            np.column_stack([pulls[at][mark] for at in own]),
        )
        for own, mark in zip(each, marks, strict=True)
    ]


def _offsets(
    common: Floats, y: Floats, weight: Floats, categories: list[tuple[Numbers, int]]
) -> list[Effects]:
    """Fit each category's offsets in turn to what the others leave, which takes no matrix."""
    basis, misses = np.linalg.qr(common)[0], y.copy()
    found = [Effects(np.zeros((size, 1)), np.zeros((len(y), 1))) for _, size in categories]
    for _ in range(ROUNDS):
        misses -= basis @ (basis.T @ misses)
        for (places, size), (offsets, pulls) in zip(categories, found, strict=True):
            noise = misses @ misses / len(y)
            misses += weight * offsets[places, 0]
            masses = np.bincount(places, weight**2, size) + 1e-300
            sums = np.bincount(places, weight * misses, size)
            signal = max(((sums**2 / masses).sum() - size * noise) / masses.sum(), 1e-9 * noise)
            masses += noise / (signal + 1e-300)
            offsets[:, 0] = sums / masses
            misses -= weight * offsets[places, 0]
            pulls[:, 0] = weight * misses / np.maximum(masses[places] - weight**2, 1e-9)
    return found


def _shrunk(
    blocks: Sequence[Floats], y: Floats, monitor: Monitor
) -> tuple[list[Floats], list[Floats]]:
    """Fit least squares with a ridge for each block but the first, by MacKay's evidence rule.

    Return each block's coefficients, and what leaving each row out would take off them.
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
        if monitor.expired:
            break
    pulls, real = design @ inverse, (decided > SLIGHT * np.minimum(sizes - 1, 30))[owners]
    pulls *= (misses / np.maximum(1 - (pulls * design).sum(axis=1), 1e-6))[:, None] * real
    cuts = np.cumsum(sizes)[:-1]
    return np.split(found * real, cuts), np.split(pulls, cuts, axis=1)
