"""Numbers and users' names, as they go into generated files."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat_catalog.spreadsheets import heading
from troprat_solver.export.subject import Accuracy, Export, Exportable, without_rows

WIDTH = 96
TRUTHS = {
    "formula": "its formula",
    "network": "its trained network",
    "linear": "the interpolation of its table",
    "function": "its function",
    "inverse": "the true inverse",
}


def inert(name: str) -> str:
    """As a JSON string in ASCII, which cannot end a comment or a line, or hold a trigraph."""
    return re.sub(
        r"\*(?=/)|(?<=/)\*|\?(?=\?)", lambda mark: f"\\u{ord(mark[0]):04x}", json.dumps(name)
    )


def wrapped(words: Iterable[str], indent: str) -> str:
    lines, line = [], indent
    for word in words:
        if line != indent and len(line) + len(word) > WIDTH:
            lines.append(line[:-1])
            line = indent
        line += f"{word} "
    return "\n".join([*lines, line[:-1]])


def description(
    subject: Exportable, input_name: str, output_name: str, deviation: float | None = None
) -> list[str]:
    """Lines for a file's first comment. Each name has a place for a number."""
    result = output_name if subject.model.targets > 1 else "The result"
    warnings = (f"Warning: {inert(warning)[1:-1]}" for warning in without_rows(subject.warnings))
    errors = [
        " ".join(
            [
                *_errors(subject, one),
                *_shape(one, input_name, not one.integer or len(subject.model.nodes) == 1),
            ]
        )
        for one in subject.accuracies
    ]
    if subject.by_target:
        errors = [text and f"{result.format(at)}: {text}" for at, text in enumerate(errors)] + [""]
    if deviation is not None:
        errors[-1] += (
            f" Rounding to float32, that of the inputs included, adds up to {deviation:g} in those"
            " ranges. This part of the error is measured, with a margin; it is not proved."
        )
    notes = [*(text.strip() for text in errors), *warnings]
    return [
        *_inputs(subject, input_name),
        *(f"{result.format(at)} is {inert(name)}." for at, name in enumerate(subject.outputs)),
        *(line for note in notes for line in textwrap.wrap(note, WIDTH - 4)),
    ]


def metadata(subject: Exportable, deviation: float | None) -> dict[str, str]:
    """The same facts for a binary file. Each value is JSON."""
    facts = {
        "features": subject.names,
        "target": next(iter(subject.outputs), None),
        "targets": subject.outputs or None,
        "domain": subject.domain and subject.domain.to_document(),
        "categories": subject.categories or None,
        "origin": None if subject.origin is None else subject.origin.tolist(),
        "guarantee": subject.guarantee,
        "formula": subject.formula,
        "side": None if subject.side == "both" else subject.side,
        "max_error": subject.max_error,
        "held_out_error": subject.held_out_error,
        "shape": subject.shape,
        "by_target": [one._asdict() for one in subject.by_target] or None,
        "relative": subject.relative or None,
        "tolerance": subject.tolerance,
        "warnings": without_rows(subject.warnings) or None,
        "deviation": deviation,
    }
    return {key: json.dumps(one, default=vars) for key, one in facts.items() if one is not None}


def _inputs(subject: Exportable, input_name: str) -> Iterator[str]:
    for at, name in enumerate(subject.names):
        line = f"{input_name.format(at)} is {inert(name)}"
        if subject.origin is not None and subject.origin[at]:
            line += f" minus {subject.origin[at]}"
        if subject.domain and name not in subject.categories:
            line += f", fitted from {subject.domain.min[at]} to {subject.domain.max[at]}"
        yield line + (", a category. It must be one of:" if name in subject.categories else ".")
        for code, level in enumerate(subject.categories.get(name, ())):
            yield f"    {code} for {inert(level)}" if isinstance(level, str) else f"    {level}"
    if subject.domain and subject.domain.is_cut:
        yield "Those ranges take in only the points where:"
        for *weights, most in subject.domain.inside.tolist():
            terms = (f"{w:+} * {input_name.format(at)}" for at, w in enumerate(weights) if w)
            yield f"    {' '.join(terms).removeprefix('+')} <= {most}"
    if subject.domain and len(subject.domain.gaps):
        yield "Those ranges leave out the points where the table has no values."


def amount(figure: str, own: Accuracy) -> str:
    """Return the error of a guarantee or of integer code, with what it is a share of."""
    tolerance = f" times the tolerance {inert(own.tolerance)}" if own.tolerance else ""
    return figure + tolerance + " times |y|" * own.relative


def _errors(subject: Exportable, own: Accuracy) -> Iterator[str]:
    unit, guarantee = " times |y|" * own.relative, own.guarantee
    if guarantee and guarantee.kind != "rows":
        reference, error = TRUTHS[guarantee.against], amount(repr(guarantee.max_error), own)
        reference += f" {inert(own.formula)}" if own.formula else ""
        never = {"below": "above", "above": "below"}.get(subject.side)
        if guarantee.kind == "proved":
            reference += f", and never {never} it" if never else ""
            if never and own.shape and (own.shape.through or own.shape.bounds != [None, None]):
                reference += " by more than 1e-12 of its size"
            yield (
                f"Proved: at every point of those ranges the model is within {error} of"
                f" {reference}. This file computes the model to within the rounding of its own"
                " arithmetic."
            )
        else:
            yield f"Searched, not proved: the model was found to be within {error} of {reference}."
            if never:
                yield f"It was fitted to stay {subject.side} that, but may cross it."
    if own.max_error is not None:
        yield f"The worst error on fitted rows is {own.max_error:.6g}{unit}."
    if own.held_out_error is not None:
        yield f"The worst error to expect on new rows is {own.held_out_error:.6g}{unit}."
    if guarantee and guarantee.kind == "rows":
        yield "Nothing is guaranteed between the rows."


def _shape(accuracy: Accuracy, input_name: str, exact: bool) -> Iterator[str]:
    if not (shape := accuracy.shape):
        return
    (low, high), each = shape.bounds, enumerate(shape.monotone)
    steep = f" with a slope of {shape.min_slope!r} or more" * bool(shape.min_slope)
    facts = [f"{way} in {input_name.format(at)}{steep}" for at, way in each if way]
    facts += filter(None, [shape.curvature])
    facts += [
        f"at {word} {end!r}" for word, end in (("least", low), ("most", high)) if end is not None
    ]
    if facts:
        yield f"At every point of those ranges the model is {', and '.join(facts)}."
    if points := [f"({', '.join(map(repr, [*one.x, one.y]))})" for one in shape.through]:
        yield f"It passes through {', '.join(points)}" + ("." if exact else ", to within a count.")


def csv_table(subject: Exportable, x: NDArray[Any], y: NDArray[Any]) -> Export:
    """Write rows of inputs and outputs under their names, at full precision."""
    count = subject.model.targets
    unnamed = (
        [f"y{at}" for at in range(count)] if count > 1 else ["f" if "y" in subject.names else "y"]
    )
    rows = np.column_stack([x, y]).astype(str).tolist()
    lines = (",".join(row) + "\n" for row in rows)
    return Export(
        (heading([*subject.names, *(subject.outputs or unnamed)]) + "".join(lines)).encode()
    )
