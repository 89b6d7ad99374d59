"""The linear regions of max(p) − max(q) on the box [−1, 1]ᵈ, as convex cells with their vertices.

A cell is where one term of p and one of q win. It is made by cutting the box with a half-space for
each rival term. A vertex remembers the d constraints that meet in it: a rival's row in `terms`, or
a negative number for a wall. Two vertices share an edge when they share all but one.

The box's own faces are the walls −1 to −2d. Any others, as `model.polytope` has them, come after.
"""

from typing import Any, NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel, leaf

ROOM = 512  # Vertices of one cell.
MOST_CELLS = 10**5
THIN = 1e-11  # Of the terms' size: a lead below this is a tie, so that slivers are no cells.


class Cells(NamedTuple):
    winners: Any  # For each cell, its term of p and its term of q.
    starts: Any  # Cell k has the vertices starts[k] : starts[k + 1].
    vertices: Floats
    tight: Any  # For each vertex, its constraints.


@leaf
def _cut(terms: Floats, pair: Any, cell: Any, count: int, leads: Floats) -> int:
    """Keep the part of a cell where one term beats a rival. Returns its vertices' count, or −1.

    `pair` has those two, and the number of the constraint that they make.
    """
    (points, tight), (own, rival, constraint), d = cell, pair, terms.shape[1] - 1
    least, most, size = np.inf, -np.inf, 0.0
    for j in range(d + 1):
        size += abs(terms[rival, j] - terms[own, j]) + 1e-3 * abs(terms[own, j])
    for v in range(count):
        lead = terms[rival, d] - terms[own, d]
        for j in range(d):
            lead += (terms[rival, j] - terms[own, j]) * points[v, j]
        leads[v], least, most = lead, min(least, lead), max(most, lead)
    tie = THIN * size
    if most <= tie:
        return 0 if least >= -tie and rival < own else count
    if least >= -tie:
        return 0
    end = count
    for out in range(count):
        for kept in range(count if leads[out] > tie else 0):
            if end == ROOM:
                return -1
            if leads[kept] > tie:
                continue
            shared = 0
            for a in range(d):
                for b in range(d):
                    if tight[out, a] == tight[kept, b] and shared < d:
                        tight[end, shared] = tight[out, a]
                        shared += 1
            if shared == d - 1:
                share = max(-leads[kept], 0.0) / (leads[out] - min(leads[kept], 0.0))
                for j in range(d):
                    points[end, j] = points[kept, j] + share * (points[out, j] - points[kept, j])
                tight[end, d - 1], leads[end] = constraint, 0.0
                end += 1
    count = 0
    for v in range(end):
        if leads[v] <= tie:
            for j in range(d):
                points[count, j], tight[count, j] = points[v, j], tight[v, j]
            count += 1
    return count


@leaf
def _copy(source: Any, count: int, target: Any, at: int) -> None:
    for v in range(count):
        for j in range(source[0].shape[1]):
            target[0][at + v, j], target[1][at + v, j] = source[0][v, j], source[1][v, j]


@leaf
def _rivals(terms: Floats, first: int, end: int, points: Floats, count: int, found: Any) -> int:
    """Lists and counts the terms in first:end that may win among these vertices."""
    d, best, top = terms.shape[1] - 1, first, -np.inf
    for term in range(first, end):
        value = terms[term, d]
        for j in range(d):
            value += terms[term, j] * (points[0, j] + points[count // 2, j]) / 2
        if value > top:
            best, top = term, value
    found[0], number = best, 1
    for term in range(first, end):
        for v in range(count):
            lead = terms[term, d] - terms[best, d]
            for j in range(d):
                lead += (terms[term, j] - terms[best, j]) * points[v, j]
            if lead > 0:
                found[number] = term
                number += 1
                break
    return number


@leaf
def _whole(walls: Floats, planes: Floats, cell: Any, leads: Floats) -> int:
    """Make a cell of all that is within the walls, and return its vertices' count.

    `planes` has two rows of zeros, in which each wall in turn becomes a rival of the first.
    """
    d = walls.shape[1] - 1
    count = 2**d
    for v in range(count):
        for j in range(d):
            cell[0][v, j], cell[1][v, j] = 2 * (v >> j & 1) - 1, -1 - 2 * j - (v >> j & 1)
    for wall in range(len(walls)):
        for j in range(d + 1):
            planes[1, j] = walls[wall, j] if j < d else -walls[wall, j]
        if count > 0:
            count = _cut(
                planes, (int(np.intp(0)), int(np.intp(1)), -1 - 2 * d - wall), cell, count, leads
            )
    return int(count)


@kernel
def _fill(terms: Floats, split: int, walls: Floats, found: Cells) -> int:
    """Returns the number of cells, or −1 if they do not fit."""
    d, cells = terms.shape[1] - 1, 0
    outer = np.empty((ROOM, d)), np.empty((ROOM, d), np.intp)
    inner = np.empty((ROOM, d)), np.empty((ROOM, d), np.intp)
    leads, rivals = np.empty(ROOM), np.empty(len(terms), np.intp)
    planes = np.zeros((2, d + 1))
    for in_p in range(split):
        count = _whole(walls, planes, outer, leads)
        for rival in range(split):
            if count > 0 and rival != in_p:
                count = _cut(terms, (in_p, rival, rival), outer, count, leads)
        if count < 0:
            return -1
        number = _rivals(terms, split, len(terms), outer[0], count, rivals) if count else 0
        for a in range(number):
            _copy(outer, count, inner, int(np.intp(0)))
            left = count
            for b in range(number):
                if left > 0 and b != a:
                    left = _cut(terms, (rivals[a], rivals[b], rivals[b]), inner, left, leads)
            if left < 0:
                return -1
            if left > d:
                start = found.starts[cells]
                if cells == len(found.winners) or start + left > len(found.vertices):
                    return -1
                _copy(inner, left, (found.vertices, found.tight), start)
                found.winners[cells, 0], found.winners[cells, 1] = in_p, rivals[a]
                cells += 1
                found.starts[cells] = start + left
    return cells


@kernel
def cells_of(terms: Floats, split: int, walls: Floats) -> Cells:
    """None at all, if there are more than about `MOST_CELLS`."""
    d, room = terms.shape[1] - 1, 4 * len(terms)
    while True:
        size = (room * 2**d + ROOM, d)
        starts = np.zeros(room + 1, np.intp)
        found = Cells(np.empty((room, 2), np.intp), starts, np.empty(size), np.empty(size, np.intp))
        count = _fill(terms, split, walls, found)
        if count >= 0 or room >= MOST_CELLS:
            count, end = max(count, 0), starts[max(count, 0)]
            kept = found.vertices[:end], found.tight[:end]
            return Cells(found.winners[:count], starts[: count + 1], *kept)
        room *= 4
