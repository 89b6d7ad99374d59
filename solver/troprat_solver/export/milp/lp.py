"""A model's mixed-integer program in the CPLEX LP format."""

import math
import textwrap
from collections.abc import Iterator

from troprat_solver.export import text
from troprat_solver.export.milp.formulation import Output, formulated
from troprat_solver.export.milp.program import Row
from troprat_solver.export.subject import Export, Exportable

# Between these sizes, and at a level of up to so many times its size, y itself can be minimised.
_PLAIN_SIZES, _PLAIN_LEVEL = (1e-4, 1e9), 1e3


def to_lp(subject: Exportable) -> Export:
    """Its variables are x0, x1, … and y, or y0, y1, … Its objective is least where the first is."""
    program, inputs, outputs = formulated(subject.model, subject.box("to bound its terms"))
    first = outputs[0]
    listed = [*inputs, *(output.name for output in outputs)]  # Readers number them in this order.
    costs = dict.fromkeys(listed, 0) | {first.name if _is_plain(first) else first.scaled: 1}
    lines = [
        *_comments(subject, outputs),
        "Minimize",
        text.wrapped(["objective:", *(f"+ {cost} {name}" for name, cost in costs.items())], " "),
        "Subject To",
        *map(_row, program.rows),
        "Bounds",
        *(
            f" {name} free" if math.isinf(low) else f" {low} <= {name} <= {high}"
            for name, (low, high) in program.bounds.items()
        ),
    ]
    if program.binaries:
        lines += ["Binary", text.wrapped(program.binaries, " ")]
    return Export("\n".join([*lines, "End\n"]).encode())


def _is_plain(output: Output) -> bool:
    low, high = _PLAIN_SIZES
    moderate = low <= output.size <= high and abs(output.level) <= _PLAIN_LEVEL * output.size
    return moderate or not output.size


def _comments(subject: Exportable, outputs: list[Output]) -> Iterator[str]:
    scaled = [
        f"{y} is too far from 1 for a solver's tolerances. In an objective write {s}, which is {y}"
        " without its level and its unit."
        for y, s, *_ in (output for output in outputs if not _is_plain(output))
    ]
    notes = [
        "y = f(x) for a piecewise-linear model, exported by troprat.",
        *(scaled or ["Any objective will do."]),
        *text.description(subject, "x{}", "y{}"),
        *(
            f"A solver with a tolerance of t, on rows or binaries, can miss {output.name} by about"
            f" {output.gain:.3g} t."
            for output in outputs
        ),
    ]
    for note in notes:
        for line in textwrap.wrap(note, text.WIDTH, subsequent_indent="  "):
            yield f"\\ {line}"


def _row(row: Row) -> str:
    words = (
        ("- " if factor < 0 else "+ ") + (name if abs(factor) == 1 else f"{abs(factor)} {name}")
        for factor, name in row.terms
    )
    return text.wrapped([f"{row.label}:", *words, f"{row.sense} {row.value}"], " ")
