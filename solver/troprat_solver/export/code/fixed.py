"""A model as C with integers alone: no floating point, division, allocation or library call."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.export import text
from troprat_solver.export.code import fixed_network, fixed_tables
from troprat_solver.export.code.fixed_source import Source
from troprat_solver.export.code.interface import Interface
from troprat_solver.export.subject import Accuracy, Export, Exportable
from troprat_solver.integer.counts import OnCounts, stored_bytes
from troprat_solver.integer.function import IntegerFunction
from troprat_solver.integer.network import IntegerNetwork
from troprat_solver.integer.targets import integer_functions
from troprat_solver.problem.band import BANDS

_WRITERS: dict[type[OnCounts], Callable[[Source, Any], str]] = {
    IntegerFunction: fixed_tables.result,
    IntegerNetwork: fixed_network.result,
}
_CHECKED = {
    "every_code": "Checked on every input code: {} is within {} of {}.",
    "bounded": "By the model's error and a bound on the rounding, {} is within {} of {}.",
    "rows": "At the nearest counts to each fitted row, {} is within {} of its target.",
}


def to_fixed(subject: Exportable) -> Export:
    """Export a model as integer C, which works in the counts of its `resolution`."""
    found, source = functions_of(subject), Source(subject.name)
    results = [_WRITERS[type(function)](source, function) for function, _ in found]
    ends = [
        f"y[{at}] = {one};" if len(found) > 1 else f"return {one};"
        for at, one in enumerate(results)
    ]
    interface = _interface(subject, found)
    body = (f"    {line}" for line in (*source.statements, *ends))
    lines = [interface.top, *source.definitions, interface.signature, "{", *body, "}\n"]
    return Export("\n".join(lines).encode())


def to_fixed_header(subject: Exportable) -> Export:
    """Declare what `to_fixed` defines."""
    return Export(_interface(subject, functions_of(subject)).header.encode())


def functions_of(subject: Exportable) -> list[tuple[OnCounts, float]]:
    """Return each target's, with the furthest that it is from the model, in counts."""
    if subject.resolution is None:
        raise InvalidInput("Integer code needs steps. Fit the model again with a `resolution`.")
    if subject.origin is not None:
        raise InvalidInput("`origin` does not apply to integer code, which has no rounding in x.")
    toward = BANDS[subject.side].sign  # Rounding must not cross a side.
    return integer_functions(subject.model, subject.box("to clamp to"), subject.resolution, toward)


def _interface(subject: Exportable, found: Sequence[tuple[OnCounts, float]]) -> Interface:
    title, notes = "A piecewise-linear model in integers", _description(subject, found)
    return Interface(subject, "int32_t", title, notes, "#include <stdint.h>\n")


def _description(subject: Exportable, found: Sequence[tuple[OnCounts, float]]) -> list[str]:
    notes = [*_scaling(subject, [function for function, _ in found])]
    lines = [line for note in notes for line in textwrap.wrap(note, text.WIDTH - 4)]
    for accuracy, (_, deviation), name in zip(
        subject.accuracies, found, _results(subject), strict=True
    ):
        lines += textwrap.wrap(_error(subject, accuracy, deviation, name), text.WIDTH - 4)
    return [
        *lines,
        "",
        "Of the model itself, in values:",
        *text.description(subject, "x[{}]", "y[{}]"),
    ]


def _results(subject: Exportable) -> list[str]:
    count = subject.model.targets
    return [f"y[{at}]" for at in range(count)] if count > 1 else ["the result"]


def _scaling(subject: Exportable, functions: Sequence[OnCounts]) -> Iterator[str]:
    steps, first = np.array(subject.resolution, float).tolist(), functions[0]
    yield "A value is its count times its step."
    ranges = zip(first.low.tolist(), first.high.tolist(), subject.names, strict=True)
    for at, (low, high, name) in enumerate(ranges):
        ends = _ends(subject, at, low, high)
        yield f"x[{at}] is {text.inert(name)} in steps of {steps[at]!r}, held to {ends}."
    names = [f"{text.inert(name)} " for name in subject.outputs] or [""] * len(functions)
    for result, name, step in zip(_results(subject), names, steps[subject.width :], strict=True):
        yield f"{result.replace('the', 'The')} is {name}in steps of {step!r}."
    yield f"The tables take {stored_bytes(functions)} bytes. No input overflows."


def _ends(subject: Exportable, feature: int, low: int, high: int) -> str:
    """Describe an input's range in counts. An end code may stand for the domain's end."""
    reports = [one.integer for one in subject.accuracies if one.integer]
    if all(one.at_end_codes or one.checked == "rows" for one in reports):
        return f"{low} to {high}"
    ends = np.array(subject.domain)[:, feature] / reports[0].steps[feature]
    start, end = (f"{one:.12g}" for one in np.clip([low, high], *ends) + 0.0)
    if (start, end) == (str(low), str(high)):
        return f"{low} to {high}"
    return f"{start} to {end}, its domain. A count beyond an end stands for that end"


def _error(subject: Exportable, accuracy: Accuracy, deviation: float, name: str) -> str:
    near = f"At any input, {name} is within {deviation + 5e-3:.2f} counts of the model."
    if not accuracy.integer:
        return near
    error = text.amount(f"{accuracy.integer.max_error * (1 + 1e-5):.6g}", accuracy)
    reference = text.TRUTHS.get(
        accuracy.guarantee.against if accuracy.guarantee else "", "the rows"
    )
    return f"{_CHECKED[accuracy.integer.checked].format(name, error, reference)} {near}"
