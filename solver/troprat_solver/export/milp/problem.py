"""What the `lp` and `mps` files share: a model's program, an objective and the first comment."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from troprat_catalog.formats import Relation
from troprat_solver.export import text
from troprat_solver.export.subject import Exportable
from troprat_solver.milp.formulation import Formulation, Output, formulate
from troprat_solver.milp.program import Program
from troprat_solver.model import Domain

# Between these sizes, and at a level of up to so many times its size, y itself can be minimised.
_PLAIN_SIZES, _PLAIN_LEVEL = (1e-4, 1e9), 1e3
_SYMBOLS = {"equal": "=", "at_least": ">=", "at_most": "<="}


class Problem(NamedTuple):
    program: Program
    costs: dict[int, int]  # By column. Readers number x and y first, since those come first here.
    comments: list[str]


def posed(subject: Exportable, relation: Relation) -> Problem:
    """It minimises the first target, or under `at_most` maximises it."""
    found = formulate(subject.model, box := subject.box("to bound its terms"), relation)
    first, listed = found.outputs[0], [*found.inputs, *(one.column for one in found.outputs)]
    aim = {first.column if _is_plain(first) else first.scaled: -1 if relation == "at_most" else 1}
    notes = [
        f"y {_SYMBOLS[relation]} f(x) for a piecewise-linear model, exported by troprat.",
        *(list(_on_scales(found.outputs, found.program.names)) or ["Any objective will do."]),
        *["The objective is its negative, so that y is maximised."] * (relation == "at_most"),
        *_on_inputs(found, box),
        *text.description(subject, "x{}", "y{}"),
        *_on_tolerances(found),
    ]
    lines = (textwrap.wrap(note, text.WIDTH, subsequent_indent="  ") for note in notes)
    comments = [line for note in lines for line in note]
    return Problem(found.program, dict.fromkeys(listed, 0) | aim, comments)


def _is_plain(output: Output) -> bool:
    low, high = _PLAIN_SIZES
    moderate = low <= output.reach <= high and abs(output.level) <= _PLAIN_LEVEL * output.reach
    return moderate or not output.reach


def _on_scales(outputs: Sequence[Output], names: Sequence[str]) -> Iterator[str]:
    for output in outputs:
        if not _is_plain(output):
            y, s = names[output.column], names[output.scaled]
            yield (
                f"{y} is too far from 1 for a solver's tolerances. In an objective write {s}, which"
                f" is {y} without its level and its unit."
            )


def _on_inputs(found: Formulation, box: Domain) -> Iterator[str]:
    for at, column in enumerate(found.inputs):
        if math.isinf(found.program.low[column]):
            yield (
                f"x{at} is too far from 1 for a solver's bounds, so those of u{at} hold it. Write"
                f" your own in u{at} too, which is (x{at} - {box.middle[at]}) / {box.radius[at]}."
                if box.radius[at]
                else f"x{at} is held to {box.middle[at]} by a row."
            )


def _on_tolerances(found: Formulation) -> Iterator[str]:
    for output in found.outputs:
        yield (
            "A solver with a tolerance of t, on rows or binaries, can miss"
            f" {found.program.names[output.column]} by about {output.gain:.3g} t."
        )
