"""The rows that keep a program's inputs to the part of their box where the error is known."""

import numpy as np

from troprat_solver.arrays import Numbers
from troprat_solver.errors import InvalidInput
from troprat_solver.milp.program import Builder, Term, numbered
from troprat_solver.model import Domain

ROUNDING = 1e-9  # Of a gap's width: an input that is so little inside it is on its edge.


def add_walls(builder: Builder, box: Domain, mapped: Numbers) -> None:
    """Add a row for each inequality. `mapped` has the columns of the inputs that vary."""
    walls = box.box.cut(box.inside).walls
    normals = walls[:, :-1][:, box.radius > 0]
    if not normals.any(axis=1).all():
        raise InvalidInput(
            "These inputs are not `inside` the model's domain, so its error is unknown"
        )
    if len(walls):
        builder.require(numbered("inside", len(walls)), [(normals, mapped)], "<=", walls[:, -1])


def add_gaps(builder: Builder, box: Domain, columns: Numbers) -> None:
    """Keep the inputs out of each gap. `columns` map each input's range to [−1, 1].

    They must be beyond one of a gap's faces. Each face but the last has a binary that chooses it.
    """
    for number, (low, high) in enumerate(box.gaps):
        spare, name = ROUNDING * (high - low), f"gap{number}_"
        if ((box.max <= low + spare) | (box.min >= high - spare)).any():
            continue
        faces = [(at, 1, low[at]) for at in np.flatnonzero(box.min <= low + spare)]
        faces += [(at, -1, high[at]) for at in np.flatnonzero(box.max >= high - spare)]
        if not faces and builder.scale is None:
            raise InvalidInput(
                "The model's table has no values at these inputs, so its error is unknown"
            )
        if not faces:  # Only a scale of 0 is left.
            builder.require([f"{name}never"], [], "=", 1)
            continue
        chosen = builder.binaries(numbered(f"{name}beyond", len(faces) - 1))
        for place, (at, sign, end) in enumerate(faces):
            most = max(sign * (end - box.middle[at]) / box.radius[at], -1)
            terms: list[Term] = [(sign, columns[at])]
            if place < len(chosen):
                builder.require([f"{name}{place}"], [*terms, (1 - most, chosen[place])], "<=", 1)
            else:
                builder.require([f"{name}{place}"], [*terms, (most - 1, chosen)], "<=", most)
