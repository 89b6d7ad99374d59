"""A category's levels, and the numbers that a model takes for them.

A level of text goes by its position among the levels, and one that is a number by itself.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import names, numerals
from troprat.ingest.raw import Cells
from troprat_catalog.spreadsheets import unmarked

Levels = Mapping[str, Sequence[Any]]  # By feature.


def by_name(categories: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {one["name"]: one["levels"] for one in categories}


def are_text(levels: Sequence[Any]) -> bool:
    return isinstance(levels[0], str)


def have_numerals(levels: Sequence[Any]) -> bool:
    """Tell whether some levels are numerals.

    Among such levels a number stands for its own digits, and not for a position.
    """
    return are_text(levels) and "value" in map(numerals.kind, levels)


def numbers(levels: Sequence[Any]) -> NDArray[np.float64]:
    return np.array(range(len(levels)) if are_text(levels) else levels, float)


def position(cell: str, levels: Sequence[Any]) -> int | None:
    """Return that of the level that a text names. Its case counts only where it has to."""
    if not are_text(levels):
        return None
    for text in (cell.strip(), unmarked(cell.strip())):
        if text in levels:
            return levels.index(text)
    wanted = names.folded(unmarked(cell.strip()))
    found = [at for at, level in enumerate(levels) if names.folded(level) == wanted]
    return found[0] if len(found) == 1 else None


def unknown(place: str, name: str, given: object, levels: Sequence[Any]) -> Invalid:
    shown = quoted(given) if isinstance(given, str) else f"{given:.15g}"
    known = (
        listed(levels, len(levels))
        if are_text(levels)
        else ", ".join(map("{:.15g}".format, levels))
    )
    return Invalid(
        f"{place} has {quoted(name)} = {shown}, a level that the model lacks. It has {known}."
    )


def check(
    x: NDArray[np.float64], features: Sequence[str], levels: Levels, place: Callable[[int], str]
) -> None:
    for name, own in levels.items():
        column = x[:, features.index(name)]
        if not (known := np.isin(column, numbers(own))).all():
            raise unknown(place(int(known.argmin())), name, column[known.argmin()], own)


def in_cells(cells: list[Any], features: Sequence[str], levels: Levels, first_row: int) -> None:
    """Put numbers in place of the levels in JSON's cells, which come row after row."""
    for name, own in levels.items():
        code_of = cache(partial(position, levels=own))
        places = range(features.index(name), len(cells), len(features))
        plain = [at for at in places if type(cells[at]) in (int, float)]
        for at in plain if plain and have_numerals(own) else ():
            cells[at] = str(cells[at]).removesuffix(".0")
        for row, at in enumerate(places, first_row):
            if type(cell := cells[at]) in (str, bool):
                cells[at] = code_of(cell := str(cell))
                if cells[at] is None:
                    raise unknown(f"x[{row}]", name, cell, own)


def in_column(
    cells: Cells, name: str, levels: Sequence[Any], place: Callable[[int], str] | None
) -> Cells:
    """Put numbers in place of the levels in a file's column.

    Without a `place` to name, an unknown level is left empty.
    """
    if not (have_numerals(levels) if cells.text is None else are_text(levels)):
        return cells
    text = cells.as_text
    codes = dict[str, int]()
    for cell in text.drop_nulls().unique(maintain_order=True):
        if (code := position(cell, levels)) is not None:
            codes[cell] = code
        elif place:
            raise unknown(place((text == cell).arg_true()[0]), name, cell, levels)
    return Cells(text.replace_strict(codes, default=None, return_dtype=pl.Float64))
