"""How much each part of a structure matters to the targets, at each place along it.

Errors are in units of the targets' tolerances, so all the parts together may spend 1. Nothing here
is proved: it only decides where the knots go.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Combination, Part, Structure
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import HIGH, LOW, SLOPES
from troprat_solver.proof.by_curves import Cells, Profile, rests, value_ranges
from troprat_solver.search.structure import surfaces
from troprat_solver.search.structure.aims import Aim
from troprat_solver.search.structure.surfaces import WeightedSurface, Weights

FIRST_CELLS, MOST_CELLS, ROUNDS, MOST_PIECES = 200, 100_000, 120, 8
REACH = 0.5  # Slopes are taken over a step that moves the targets by so much.


class Weighted(NamedTuple):
    """A curve at the edges of its cells, with what an error there costs."""

    cells: Cells
    values: Floats
    weights: Floats  # For each cell.

    @property
    def dimensions(self) -> int:
        return 1

    @property
    def need(self) -> float:
        """It takes about this many segments over the root of its share: ∫ √(weight·|g″| / 16)."""
        slopes = np.diff(self.values) / (widths := np.diff(self.cells.edges))
        turns = np.abs(np.diff(slopes)) * (widths[:-1] + widths[1:]) / 2
        return float(np.sqrt(turns * (self.weights[:-1] + self.weights[1:]) / 32).sum())


class _Use(NamedTuple):
    """A term of a sum, and what an error of that sum costs on each of its cells."""

    weight: float
    rest: Floats
    costs: Profile


def weighted(
    structure: Structure, aims: Sequence[Aim], looseness: float, check: Callable[[], None]
) -> list[Weighted | WeightedSurface]:
    """Go from the targets back to the inputs. A cell's enclosure may cost `looseness` at most."""
    parts, features = structure.parts, len(structure.domain.min)

    def nothing(ends: Floats) -> Floats:
        return np.zeros(len(ends))

    rough = [
        _cells(part, nothing) if len(part.arguments) == 1 else surfaces.boxes(part, nothing, check)
        for part in parts
    ]
    ranges, uses = value_ranges(structure, rough), defaultdict[int, list[_Use]](list)

    def add_uses(combination: Combination, low: Floats, high: Floats, costs: Floats) -> None:
        profile = Profile(low, high, costs[None])
        terms = combination.reads.tolist(), combination.weights, rests(combination, ranges)
        for at, weight, rest in zip(*terms, strict=True):
            uses[at].append(_Use(weight, rest, profile))

    for target, aim in zip(structure.targets, aims, strict=True):
        add_uses(target, aim.edges[:-1], aim.edges[1:], 1 / (aim.error * aim.units))

    found: list[Weighted | WeightedSurface] = []
    for number, (part, start) in reversed(list(enumerate(zip(parts, rough, strict=True)))):
        check()
        weights = partial(_weights, uses[features + number])
        if isinstance(start, Cells):
            found.append(curve := _weighted_curve(part, weights, looseness, start))
            edges = curve.cells.edges
            add_uses(part.arguments[0], edges[:-1], edges[1:], _costs_of_argument(curve))
        else:
            found.append(surface := WeightedSurface(part, weights, looseness, check))
            boxes = surface.cells
            for use in zip(part.arguments, boxes.low.T, boxes.high.T, surface.costs.T, strict=True):
                add_uses(*use)
    return found[::-1]


def _weighted_curve(curve: Part, weights: Weights, looseness: float, start: Cells) -> Weighted:
    cells = _cells(curve, lambda ends: weights(ends) / looseness, start)
    values = tape.values(curve.function, cells.edges[:, None].copy())
    if not np.isfinite(values).all():
        raise NoStructureError
    return Weighted(cells, values, weights(cells.forms[:, [LOW, HIGH]]))


def _weights(uses: Sequence[_Use], ends: Floats) -> Floats:
    """An error counts through each sum that takes the value, at the worst that the rest allows."""
    total = np.full(len(ends), 1e-200)
    for weight, rest, costs in uses:
        low, high = np.sort(weight * ends, axis=1).T + rest[:, None]
        total += abs(weight) * costs.greatest(low, high)[0]
    return total


def _cells(curve: Part, weights: Weights, start: Cells | None = None) -> Cells:
    """Cut cells until each has an enclosure, whose remainder times its weight is at most 1."""
    even = np.unique(np.linspace(curve.arguments[0].low, curve.arguments[0].high, FIRST_CELLS))
    cells = start or Cells.of(curve.function, even)
    for _ in range(ROUNDS):
        edges, widths = cells.edges, np.diff(cells.edges)
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(
                cells.forms[:, SLOPES + 1] * weights(cells.forms[:, [LOW, HIGH]]), nan=np.inf
            )
        pieces = np.ceil(np.sqrt(excess)).clip(1, MOST_PIECES).astype(int)
        pieces[widths <= 64 * np.spacing(np.abs(edges[1:]))] = 1
        if pieces.max() == 1 or pieces.sum() > MOST_CELLS:
            break
        shares = np.arange(pieces.sum()) - np.repeat(pieces.cumsum() - pieces, pieces)
        starts = np.repeat(edges[:-1], pieces) + shares * np.repeat(widths / pieces, pieces)
        cells = Cells.of(curve.function, np.unique(np.append(starts, edges[-1])))
    if not np.isfinite(cells.forms).all():
        raise NoStructureError
    return cells


def _costs_of_argument(curve: Weighted) -> Floats:
    """Return the weight times the slope, on each cell.

    The slope is taken over a finite step. So it stays finite at a root's 0, and above 0 at a peak.
    """
    edges, changes = curve.cells.edges, np.abs(np.diff(curve.values))
    travel = np.append(0, np.cumsum(curve.weights * changes + 1e-12))
    if travel[-1] <= 2 * REACH:
        return np.full(len(changes), travel[-1] / (edges[-1] - edges[0]))
    ahead = np.interp(travel + REACH, travel, edges, right=np.inf) - edges
    behind = edges - np.interp(travel - REACH, travel, edges, left=-np.inf)
    steps = np.maximum(np.minimum(ahead, behind), 16 * np.spacing(np.abs(edges)) + 1e-200)
    return np.asarray(REACH / np.minimum(steps[:-1], steps[1:]))
