"""What a model's rows can vouch for: where they lie, and how far off it is on others there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays, kernels
from troprat_solver.arrays import Floats, Marks, Numbers
from troprat_solver.errors import InvalidInput

CELL = 0.5  # Of a usual step between rows: a ball's centre is the middle of such a cell.
MOST_AXES = 10
_PARTS = "noise", "cells"  # The fields that are no arrays.
_BATCH = 256  # Rows. So few stay in the cache, and start no threads in BLAS.


def cell_middles(z: Floats) -> Floats:
    """Return the middle of each point's cell, which says roughly where it is and no more."""
    return (np.floor(z / CELL) + 0.5) * CELL


def rounded_up(radii: Floats) -> Floats:
    """Return radii that do not tell how far a row is from a centre."""
    return np.ceil(radii / (CELL / 4)) * (CELL / 4)


@dataclass(frozen=True, eq=False)
class Noise:
    """One target's usual error: a curve of its prediction, times factors for place and levels."""

    logs: Floats  # 1 if those are of its logarithm, and else 0.
    predictions: Floats
    sizes: Floats
    factors: Floats  # For each ball.
    levels: Floats  # Rows of a category's position, one of its levels, and a factor.
    scores: Floats  # Errors on fresh rows over the usual ones there, rising.

    def usual(self, x: Floats, balls: Numbers, y: Floats) -> Floats:
        found = np.interp(y, self.predictions, self.sizes) * self.factors[balls]
        for at, level, factor in self.levels.reshape(-1, 3):
            found[x[:, int(at)] == level] *= factor
        return np.asarray(found)

    def ends(self, x: Floats, balls: Numbers, y: Floats, level: float) -> Floats:
        own = np.log(y.clip(1e-300)) if self.logs.any() else y
        ends = own + np.outer([-1, 1], self.score(level) * self.usual(x, balls, own))
        return np.exp(ends.clip(max=700)) if self.logs.any() else ends

    def score(self, level: float) -> float:
        """One that a new row stays under with that chance, as in conformal prediction."""
        if not 0 < level < 1:
            raise InvalidInput("`interval` must be between 0 and 1, such as 0.9")
        rows = len(self.scores)
        if (rank := math.ceil((rows + 1) * level - 1e-9)) > rows:
            raise InvalidInput(
                f"An `interval` of {level:g} needs {math.ceil(level / (1 - level) - 1e-9):,} rows"
                f" that neither fitted nor chose the model, and this one has {rows:,}. Ask for at"
                f" most {math.floor(1000 * rows / (rows + 1)) / 1000:g}, or fit more rows."
            )
        return float(self.scores[max(rank - 1, 0)])


@dataclass(frozen=True, eq=False)
class Cells:
    """Where a grid has values: in the cells, and on the faces, that have all their corners."""

    knots: Sequence[Floats]
    known: Marks  # With an axis for each input.

    @classmethod
    def of(cls, knots: Sequence[Floats], known: Marks) -> Self:
        """Keep only the knots at which that changes."""
        kept = []
        for axis, own in enumerate(knots):
            others = tuple(at for at in range(known.ndim) if at != axis)
            changes = np.diff(known, axis=axis).any(axis=others)
            is_kept = np.append(True, changes) | np.append(changes, True)
            kept.append(own[is_kept])
            known = known.compress(is_kept, axis)
        return cls(kept, known)

    def lacks(self, x: Floats) -> Marks:
        sides = []
        for column, own in zip(x.T, self.knots, strict=True):
            place = np.interp(column, own, np.arange(len(own)))
            sides.append([np.floor(place + 1e-9).astype(int), np.ceil(place - 1e-9).astype(int)])
        return np.asarray(~np.all([self.known[corner] for corner in product(*sides)], axis=0))

    def gaps(self) -> Floats:
        """Return a few open boxes whose union is what it lacks, as gaps × 2 ends × features.

        A gap that reaches an end of an axis goes on past it.
        """
        beyond = [np.ptp(own) + abs(own).max() + 1 for own in self.knots]
        edges = [
            np.concatenate([own[:1] - far, own, own[-1:] + far])
            for own, far in zip(self.knots, beyond, strict=True)
        ]
        found, covered = [], self.known.copy()
        while not covered.all():
            seed = np.unravel_index(covered.argmin(), covered.shape)
            covered[tuple(block := self._unknown_around(seed))] = True
            pairs = zip(edges, block, strict=True)
            found.append(np.transpose([own[[part.start, part.stop + 1]] for own, part in pairs]))
        return np.array(found)

    def _unknown_around(self, seed: Sequence[Any]) -> list[slice]:
        """Grow a block of unknown points along each axis in turn, as far as it will go."""
        block = [slice(at, at + 1) for at in seed]
        for axis, at in enumerate(seed):
            block[axis] = slice(None)
            others = tuple(other for other in range(len(seed)) if other != axis)
            walls = np.flatnonzero(self.known[tuple(block)].any(axis=others))
            start = walls[walls < at].max(initial=-1) + 1
            block[axis] = slice(start, walls[walls > at].min(initial=self.known.shape[axis]))
        return block

    def to_document(self) -> dict[str, Any]:
        return {
            "knots": [own.tolist() for own in self.knots],
            "known": self.known.ravel().astype(int).tolist(),
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any], features: int) -> Self:
        knots = [arrays.finite(own, "support.cells").ravel() for own in document["knots"]]
        known, sizes = arrays.finite(document["known"], "support.cells") > 0, list(map(len, knots))
        if len(knots) != features or features > MOST_AXES or not 0 < known.size == math.prod(sizes):
            raise InvalidInput("support: its `cells` do not fit each other, or the model")
        return cls(knots, known.reshape(sizes))


@dataclass(frozen=True, eq=False)
class Support:
    """Where a model's rows lie, and how large its errors were there.

    It has balls that cover the rows, where (x − middle) @ axes makes a usual step between rows 1.
    """

    middle: Floats
    axes: Floats
    centres: Floats  # Of the balls, in those coordinates.
    radii: Floats
    noise: Sequence[Noise] = ()  # For each target, if rows were held out.
    cells: Cells | None = None  # Of a proved grid with gaps. They then decide, and not the balls.

    def unsupported(self, x: ArrayLike) -> Marks:
        """Mark each row of x that is far from every fitted row."""
        if self.cells:
            return self.cells.lacks(arrays.matrix(x, "x", len(self.middle)))
        return kernels.balls.outside_balls(arrays.matrix(x, "x", len(self.middle)), *self._packed)

    def nearest(self, x: Floats) -> Numbers:
        """Return the number of the ball whose centre is nearest to each row."""
        z = self.placed(x.clip(-1e150, 1e150)).clip(-1e100, 1e100)
        points, found = np.column_stack([z, np.ones(len(z))]), np.empty(len(z), np.intp)
        planes = np.vstack([2 * self.centres.T, -(self.centres**2).sum(axis=1)])
        for start in range(0, len(z), _BATCH):
            (points[start : start + _BATCH] @ planes).argmax(
                axis=1, out=found[start : start + _BATCH]
            )
        return found

    def interval(self, x: ArrayLike, y: ArrayLike, level: float) -> tuple[Floats, Floats]:
        """Return the interval around predictions y at x that holds a target with that chance."""
        if not self.noise:
            raise InvalidInput(
                "`interval` needs a model that `auto` fitted with 38 or more rows held out, which"
                " takes a table of 40. This one has too few."
            )
        x, y = arrays.matrix(x, "x", len(self.middle)), arrays.floats(y, "y")
        balls, each = self.nearest(x), y.reshape(len(x), len(self.noise)).T
        pairs = zip(self.noise, each, strict=True)
        lower, upper = np.stack([one.ends(x, balls, own, level) for one, own in pairs], -1)
        return lower.reshape(y.shape), upper.reshape(y.shape)

    def placed(self, x: Floats) -> Floats:
        return (x - self.middle) @ self.axes

    @cached_property
    def _packed(self) -> tuple[Floats, Floats]:
        """As the kernel takes them."""
        parts = (self.middle, self.axes), (self.centres, self.radii**2)
        frame, balls = (np.ascontiguousarray(np.column_stack(one)) for one in parts)
        return frame, balls

    def near_centres(self) -> Floats:
        """Return an x at each ball's centre. An input that plays no part is at its mean."""
        return np.asarray(self.middle + self.centres @ np.linalg.pinv(self.axes))

    def without_rows(self) -> Self:
        """Return it fit to hand on. Models of an earlier release have rows as their centres."""
        centres = cell_middles(self.centres)
        moved = np.linalg.norm(centres - self.centres, axis=1)
        return replace(self, centres=centres, radii=rounded_up(self.radii + moved))

    def to_document(self) -> dict[str, Any]:
        """Return it as plain lists."""
        cells = {"cells": self.cells.to_document()} if self.cells else {}
        return _lists(self) | {"noise": list(map(_lists, self.noise))} | cells

    @classmethod
    def from_document(cls, document: Mapping[str, Any], features: int, targets: int) -> Self:
        """Read and check what `to_document` gave, which may come from a user's file."""
        noise = [Noise(**_arrays(Noise, one)) for one in document.get("noise", ())]
        in_x = document.get("centres") is None  # As an earlier release stored them.
        given = {**document, "centres": document.get("rows")} if in_x else document
        cells = Cells.from_document(document["cells"], features) if document.get("cells") else None
        own = cls(**_arrays(cls, given), noise=noise, cells=cells)
        fits = own.axes.ndim == 2 and own.middle.shape == own.axes.shape[:1] == (features,)
        if fits and in_x and own.centres.shape[1:] == (features,):
            own = replace(own, centres=arrays.finite(own.placed(own.centres), "support.rows"))
        balls = own.radii.shape
        fits &= own.centres.shape == (*balls, *own.axes.shape[1:]) and len(noise) in (0, targets)
        for one in noise:
            fits &= one.factors.shape == balls and one.predictions.shape == one.sizes.shape != (0,)
            fits &= one.levels.size % 3 == 0 and set(one.levels.flat[::3]) <= set(range(features))
        if not fits:
            raise InvalidInput("support: its arrays do not fit each other, or the model")
        return own


def _lists(part: Noise | Support) -> dict[str, Any]:
    return {f.name: getattr(part, f.name).tolist() for f in fields(part) if f.name not in _PARTS}


def _arrays(kind: Any, document: Mapping[str, Any]) -> dict[str, Floats]:
    names = (one.name for one in fields(kind) if one.name not in _PARTS)
    return {name: arrays.finite(document[name], f"support.{name}") for name in names}
