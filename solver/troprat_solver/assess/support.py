"""From a fit's rows and held-out errors to its `Support`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from troprat_solver.arrays import Floats, Marks, identical
from troprat_solver.problem.problem import Problem
from troprat_solver.problem.samples import Labels
from troprat_solver.problem.scaling import standardised
from troprat_solver.result import Unseen
from troprat_solver.support import Noise, Support, cell_middles, rounded_up

MOST_INPUTS, BALLS, ROWS = 50, 128, 10_000
THIN, DEPENDENT = 0.2, 0.01  # The rows' spread along a direction, with each input's as 1.
SPACINGS = 2  # A ball reaches so many times the gap to its centre's neighbours beyond its rows.
BINS, NEIGHBOURS, SCORES = 8, 30, 999
DOUBT = 5  # Rows of the usual error, which each mean also counts.


def of_rows(problem: Problem) -> Support | None:
    """None where more than the rows is known, or distances say little."""
    x = problem.train.x
    if (problem.reference and problem.reference.against != "linear") or x.shape[1] > MOST_INPUTS:
        return None
    some = _distinct(x)
    (middle, spread), steps = standardised(some), np.zeros(x.shape[1])
    used = _numeric(problem, spread)
    usual = max(3.5 * len(some) ** (-1 / max(used.sum(), 1)), 0.04)
    for at in np.flatnonzero(used):  # A grid's levels may lie further apart.
        steps[at] = 1 / max(usual * spread[at], float(np.median(np.diff(np.unique(some[:, at])))))
    sizes, directions = _directions(some, used)
    thin = directions[sizes < THIN] / np.maximum(2 * sizes[sizes < THIN], DEPENDENT)[:, None]
    axes = np.hstack([np.diag(steps), (thin / np.where(used, spread, np.inf)).T])

    z, chosen = (some - middle) @ axes, [0]
    gaps, radii = np.full(len(z), np.inf), []
    columns = z.T.copy()  # NumPy adds up a few long columns far sooner than many short rows.
    while True:  # Each centre is the row that is furthest from the others.
        own = np.sqrt(((columns - columns[:, chosen[-1:]]) ** 2).sum(axis=0))
        radii.append(np.partition(own, rank := min(used.sum() + 1, len(z) - 1))[rank])
        if len(chosen) == BALLS or not (gaps := np.minimum(gaps, own)).any():
            break
        chosen.append(int(gaps.argmax()))
    least = max(0.55 * used.sum() ** 0.5, 3 / max(used.sum(), 1))
    reach = np.maximum(SPACINGS * np.array(radii) / max(used.sum(), 1) ** 0.5, least)
    found = Support(middle, axes, cell_middles(z[chosen]), reach)
    balls, furthest = found.nearest(x), np.zeros(len(chosen))
    np.maximum.at(furthest, balls, np.linalg.norm(found.placed(x) - found.centres[balls], axis=1))
    grown = rounded_up(np.maximum(reach + furthest / 2, 1.01 * furthest))
    return replace(found, radii=grown, cells=getattr(problem.reference, "cells", None))


def with_noise(
    support: Support | None, problem: Problem, unseen: Unseen | None, in_logs: bool
) -> Support | None:
    """The usual error is learnt from the rows that are not fresh, and scored on those that are."""
    if not (support and unseen and unseen.fresh.any()):
        return support
    sample, fresh = problem.validation or problem.train, unseen.fresh
    order = np.argsort(sample.rows)
    sample = sample.subset(order[np.searchsorted(sample.rows, unseen.numbers, sorter=order)])
    both = np.array([sample.y + unseen.errors * sample.unit, sample.y])
    y, real = np.log(both) if (in_logs := in_logs and both.min() > 0) else both
    sizes = np.abs(y - real) + 1e-15 * np.abs(real).max() + 1e-300

    known = np.flatnonzero(~fresh)[:ROWS]
    noise = _noise(
        support, sample.x[known], y[known], sizes[known], problem.options.categories or ()
    )
    x = sample.x[fresh]
    scores = np.sort((sizes[fresh] / noise.usual(x, support.nearest(x), y[fresh]))[:SCORES])
    return replace(support, noise=[replace(noise, logs=np.full(1, 1.0 * in_logs), scores=scores)])


def _noise(
    support: Support, x: Floats, y: Floats, sizes: Floats, categories: Iterable[int]
) -> Noise:
    """Each part is the mean of what the earlier ones leave, pulled a little towards none."""
    bins = np.array_split(np.argsort(y), np.clip(len(y) // NEIGHBOURS, 1, BINS))
    curve = np.transpose([(np.median(y[own]), sizes[own].mean()) for own in bins]).copy()
    ratios, levels = sizes / np.interp(y, *curve), []
    for at in categories:
        for level in np.unique(x[:, at]):
            own = x[:, at] == level
            levels.append([at, level, factor := (ratios[own].sum() + DOUBT) / (own.sum() + DOUBT)])
            ratios[own] /= factor
    z, count = support.placed(x), min(max(NEIGHBOURS, len(y) // 20), len(y))
    near = (np.argsort(((z - one) ** 2).sum(axis=1))[:count] for one in support.centres)
    factors = np.array([(ratios[own].sum() + DOUBT) / (count + DOUBT) for own in near])
    return Noise(np.zeros(1), curve[0], curve[1], factors, np.array(levels, float), np.zeros(0))


def on_dependent_features(problem: Problem, labels: Labels) -> list[str]:
    x = problem.train.x
    if problem.reference or x.shape[1] > MOST_INPUTS or len(some := _distinct(x)) < 3 * x.shape[1]:
        return []
    sizes, directions = _directions(some, _numeric(problem, standardised(some)[1]))
    if sizes.min(initial=1) >= DEPENDENT:
        return []
    *others, last = map(labels.feature, np.flatnonzero(np.abs(directions[-1]) > 0.05).tolist())
    return [
        f"In these rows {last} follows from {', '.join(others)}, so the model cannot tell their"
        " effects apart, and is unsupported where that does not hold. Leave one out."
    ]


def _distinct(x: Floats) -> Floats:
    """Some of them, in an order that does not depend on theirs."""
    some = x[:: 1 + len(x) // ROWS]
    return some[np.unique(identical(some)[0], return_index=True)[1]]


def _numeric(problem: Problem, spread: Floats) -> Marks:
    return (spread > 0) & ~np.isin(np.arange(len(spread)), problem.options.categories or ())


def _directions(x: Floats, used: Marks) -> tuple[Floats, Floats]:
    """The principal ones of the standardised rows, widest first, after their spreads."""
    middle, spread = standardised(x[:, used])
    z = (x[:, used] - middle) / spread
    variances, vectors = np.linalg.eigh(z.T @ z / len(z))
    directions = np.zeros((len(variances), len(used)))
    directions[:, used] = vectors.T[::-1]
    return np.sqrt(variances[::-1].clip(0)), directions
