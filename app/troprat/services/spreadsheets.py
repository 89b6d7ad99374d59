"""Predicting a whole spreadsheet: its own rows come back, each with its answer or a reason."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from troprat.errors import Invalid
from troprat.ingest import csv_writer, names, reader
from troprat.ingest.options import Options
from troprat.services import prediction
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.model_cache import Served

OUTSIDE, UNSUPPORTED = "Outside the range that was fitted", "Far from the fitted rows"
A_CELL = 100  # Bytes.


class Answered(NamedTuple):
    names: list[str]
    cells: pl.DataFrame  # Text.
    delimiter: Literal[",", ";"]  # A file with decimal commas gets them back, between semicolons.
    outside: int
    unsupported: int
    unanswered: int
    warnings: list[str]

    def to_csv(self) -> bytes:
        return csv_writer.write_text(self.names, self.cells, self.delimiter)


def answered(
    context: Context,
    served: Served,
    data: bytes,
    options: Options,
    extrapolation: prediction.Extrapolation = "allow",
    interval: float | None = None,
) -> Answered:
    """Predict each row of a file that can be answered.

    With `reject`, a row that is outside gets no answer, and the others do.
    """
    options = replace(options, levels=served.levels, with_rows=True, features=served.features)
    if (source := reader.identify(data, options)).format == "request":
        raise Invalid("`with_rows` takes a table file, or a list with an object for each row.")
    table = context.readers.read(source, options, served.features)
    assert table.own_rows and table.reading  # noqa: PT018
    own, x, commas = table.own_rows, np.column_stack(table.columns), table.reading.decimal == ","
    claim(A_CELL * len(x) * (len(own.cells) + 3 * served.model.targets))
    notes = np.full(len(x), None, object)
    notes[list(own.reasons)] = list(own.reasons.values())
    rows = np.setdiff1d(np.arange(len(x)), list(own.reasons))

    found = prediction.predict(
        context, served, x[rows], False, "allow" if extrapolation == "allow" else "clamp"
    )
    unsupported = prediction.unsupported(served, found)
    notes[rows[unsupported]], notes[rows[found.outside]] = UNSUPPORTED, OUTSIDE
    targets, taken, columns = served.targets or ["y"], list(own.names), list(own.cells)
    for kind, values in (
        {"predicted": found.y} | prediction.interval(served, found, interval)
    ).items():
        for target, numbers in zip(targets, values.reshape(len(rows), len(targets)).T, strict=True):
            is_free = kind == "predicted" and names.folded(target) not in map(names.folded, taken)
            taken.append(target if is_free else f"{target} ({kind})")
            column = np.full(len(x), np.nan)
            column[rows] = np.where(found.outside & (extrapolation == "reject"), np.nan, numbers)
            text = pl.Series(column, nan_to_null=True).cast(pl.String)
            columns.append(text.str.replace(".", ",", literal=True) if commas else text)
    columns.append(pl.Series(notes.tolist(), dtype=pl.String))
    note = "note (predicted)" if "note" in map(names.folded, taken) else "note"
    cells = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    counts = int(found.outside.sum()), len(unsupported), len(own.reasons)
    return Answered([*taken, note], cells, ";" if commas else ",", *counts, table.warnings)
