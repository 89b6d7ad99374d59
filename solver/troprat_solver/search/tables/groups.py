"""Which inputs of a function interact, and the function as a sum over those groups."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Points
from troprat_solver.model.table import MOST_AXES
from troprat_solver.problem import grid
from troprat_solver.search.rows import Rows
from troprat_solver.search.tables.knots import Part

Groups = tuple[tuple[int, ...], ...]
Function = Callable[[Floats], Floats]  # Of z.

PAIRS = 60  # Of rows, which swap inputs.
MOST_GROUPS = 8  # Of several inputs.
KINDRED = 0.05  # Of a group's strongest interaction, for another input to join it.


def interactions(function: Function, rows: Rows, random: np.random.Generator) -> Floats:
    """Return each input's effect on the diagonal, and what each pair adds, in units of error."""
    some, others = (rows[random.integers(len(rows), size=PAIRS)] for _ in range(2))
    pairs = list(combinations(range(rows.features), 2))
    every = np.eye(rows.features, dtype=bool)
    swaps = [every[0] & False, *every, *(every[j] | every[k] for j, k in pairs)]
    found = function(np.concatenate([np.where(swap, others.z, some.z) for swap in swaps]))
    found = found.reshape(-1, PAIRS)
    changes = (found[1:] - found[0]) / np.maximum(some.unit, others.unit)
    strengths = np.diag([norm(change, 2) for change in changes[: rows.features]])
    for (j, k), both in zip(pairs, changes[rows.features :], strict=True):
        strengths[j, k] = strengths[k, j] = norm(both - changes[j] - changes[k], 2) / 2
    return strengths


def grouped(strengths: Floats) -> Groups:
    """Return groups that cover the strengths above 1, strongest first."""
    left = np.where(strengths > 1, strengths, 0) * (1 - np.eye(len(strengths)))
    links, groups = left.copy(), list[tuple[int, ...]]()
    while left.any() and len(groups) < MOST_GROUPS:
        group = [int(j) for j in np.unravel_index(left.argmax(), left.shape)]
        while len(group) < MOST_AXES:
            kindred = links[group].min(axis=0) > KINDRED * left.max()
            if not kindred.any():
                break
            group.append(int(((links + left)[group].sum(axis=0) * kindred).argmax()))
        left[np.ix_(group, group)] = 0
        groups.append(tuple(sorted(group)))
    effects = strengths.diagonal()
    alone = np.flatnonzero((effects > 0.2) | (effects == effects.max())).tolist()
    return (*groups, *((j,) for j in alone if not any(j in group for group in groups)))


@dataclass(frozen=True, eq=False)
class Slices:
    """A function as a `Guide`: its slices through an anchor. That is exact if it is such a sum."""

    function: Function
    groups: Groups
    anchor: Floats

    def values(self, points: Points) -> Floats:
        return self.function(points.z)

    @property
    def parts(self) -> list[Part]:
        """Each group's slice, less what the earlier groups have."""
        parts, counted = [], Counter[frozenset[int]]()
        for group in self.groups:
            own = Counter({frozenset(group): 1})
            for inputs, times in counted.items():
                own[inputs & set(group)] -= times
            counted.update(own)
            slices = {inputs: times for inputs, times in own.items() if times}
            on_grid = partial(_on_grid, self.function, group, slices, self.anchor)
            parts.append(Part(np.eye(len(self.anchor))[list(group)], on_grid))
        return parts


def _on_grid(
    function: Function,
    group: tuple[int, ...],
    slices: dict[frozenset[int], int],
    anchor: Floats,
    knots: Sequence[Floats],
) -> Floats:
    total, own = np.zeros([len(one) for one in knots]), dict(zip(group, knots, strict=True))
    for inputs, times in slices.items():
        levels = [own[j] if j in inputs else anchor[[j]] for j in range(len(anchor))]
        total += times * function(grid.combinations(levels)).reshape(
            [len(levels[j]) for j in group]
        )
    return total.ravel()
