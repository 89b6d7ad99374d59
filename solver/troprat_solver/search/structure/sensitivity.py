"""How much each curve of a structure matters to the targets, at each place along it.

Errors are in units of the targets' tolerances, so all the curves together may spend 1. Nothing here
is proved: it only decides where the knots go.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Combination, Curve, Structure
from troprat_solver.kernels import tape
from troprat_solver.kernels.affine import HIGH, LOW, SLOPES
from troprat_solver.proof.by_curves import Cells, Profile, rests, value_ranges

FIRST_CELLS, MOST_CELLS, ROUNDS, MOST_PIECES = 200, 100_000, 120, 8
TARGET_CELLS = 400  # For each tenfold of a target whose error is relative.
REACH = 0.5  # Slopes are taken over a step that moves the targets by so much.


class Aim(NamedTuple):
    """How far a target's model may be from it, on either side."""

    error: float
    relative: bool

    def cells(self, target: Combination) -> tuple[Floats, Floats]:
        """Return the edges of cells of the target's values, and the unit of error on each."""
        if not self.relative:
            return np.array([target.low, target.high]), np.ones(1)
        if target.low <= 0 <= target.high:
            raise NoStructureError
        count = TARGET_CELLS * (1 + abs(np.log10(abs(target.high)) - np.log10(abs(target.low))))
        edges = np.geomspace(target.low, target.high, int(min(count, MOST_CELLS)))
        edges = np.unique(edges.clip(target.low, target.high))
        return edges, np.minimum(np.abs(edges[:-1]), np.abs(edges[1:]))


class Weighted(NamedTuple):
    """A curve at the edges of its cells, with what an error there costs."""

    cells: Cells
    values: Floats
    weights: Floats  # For each cell.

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
) -> list[Weighted]:
    """Go from the targets back to the inputs. A cell's enclosure may cost `looseness` at most."""
    curves, features = structure.curves, len(structure.domain.min)
    rough = [_cells(curve, lambda cells: np.zeros(len(cells.forms))) for curve in curves]
    ranges, uses = value_ranges(structure, rough), defaultdict[int, list[_Use]](list)

    def add_uses(combination: Combination, edges: Floats, costs: Floats) -> None:
        profile = Profile(edges[:-1], edges[1:], costs[None])
        terms = combination.reads.tolist(), combination.weights, rests(combination, ranges)
        for at, weight, rest in zip(*terms, strict=True):
            uses[at].append(_Use(weight, rest, profile))

    for target, aim in zip(structure.targets, aims, strict=True):
        edges, units = aim.cells(target)
        add_uses(target, edges, 1 / (aim.error * units))

    found = []
    for number, curve in reversed(list(enumerate(curves))):
        check()
        own = uses[features + number]
        cells = _cells(
            curve, lambda cells, own=own: _weights(own, cells) / looseness, rough[number]
        )
        values = tape.values(curve.function, cells.edges[:, None].copy())
        if not np.isfinite(values).all():
            raise NoStructureError
        found.append(made := Weighted(cells, values, _weights(own, cells)))
        add_uses(curve.argument, cells.edges, _costs_of_argument(made))
    return found[::-1]


def _weights(uses: Sequence[_Use], cells: Cells) -> Floats:
    """An error counts through each sum that takes the value, at the worst that the rest allows."""
    total = np.full(len(cells.forms), 1e-200)
    for weight, rest, costs in uses:
        low, high = np.sort(weight * cells.forms[:, [LOW, HIGH]], axis=1).T + rest[:, None]
        total += abs(weight) * costs.greatest(low, high)[0]
    return total


def _cells(curve: Curve, weights: Callable[..., Floats], start: Cells | None = None) -> Cells:
    """Cut cells until each has an enclosure, whose remainder times its weight is at most 1."""
    even = np.unique(np.linspace(curve.argument.low, curve.argument.high, FIRST_CELLS))
    cells = start or Cells.of(curve.function, even)
    for _ in range(ROUNDS):
        edges, widths = cells.edges, np.diff(cells.edges)
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(cells.forms[:, SLOPES + 1] * weights(cells), nan=np.inf)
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
