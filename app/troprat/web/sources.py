"""The forms that make a dataset: a formula with its ranges, and the options for reading a file."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from troprat.db.tables import Dataset
from troprat.errors import Invalid, quoted
from troprat.ingest import numerals
from troprat.naming import COLUMN_LISTS, READING
from troprat.services import formulas
from troprat.web.entries import Entries
from troprat_solver import Formula, InvalidInput

_WORDS = {"\t": "tab", " ": "whitespace", "True": "true", "False": "false"}


def formula(form: Entries) -> dict[str, Any]:
    """Read a typed formula.

    It has a line for each definition and for each target, which may start with its name and `=`.
    """
    domain = {
        name: [_end(form, form.text(f"domain.{end}.{name}"), name) for end in ("low", "high")]
        for name in form.get("domain", ())[:50]
    }
    lines = [line.strip() for line in re.split("[;\n]", form.text("formula")) if line.strip()]
    if not lines or not domain:
        raise Invalid("Type a `formula` that has an input, such as x*sin(y).")
    unnamed = formulas.TARGET if formulas.TARGET not in domain else "value"
    texts: dict[str, str] = {}
    for line in lines:
        named = re.fullmatch(r"([^\W\d]\w*)\s*(?:\([\w\s,]*\)\s*)?=(?!=)\s*(.*)", line)
        name, text = named.groups() if named else (unnamed, line.removeprefix("="))
        if name in texts or name in domain:
            raise Invalid("Give each line's result a name of its own, as in power = x*y.")
        _refuse_doubtful_commas(text)
        texts[name] = text
    targets = _with_definitions(texts)
    return {
        "formula": targets.pop(unnamed) if [*targets] == [formulas.TARGET] else targets,
        "domain": domain,
        "inside": form.parts("inside") or None,
    }


def _with_definitions(lines: dict[str, str]) -> dict[str, str]:
    """Return the lines that no later one uses, each after those that it needs."""
    needs: dict[str, set[str]] = {}
    for name, text in lines.items():
        own = needs.keys() & re.findall(r"\w+", text)
        needs[name] = own.union(*(needs[one] for one in own))
    used = set[str]().union(*needs.values())
    return {
        name: "".join(f"{one} = {lines[one]}; " for one in lines if one in needs[name]) + text
        for name, text in lines.items()
        if name not in used
    }


def network_ranges(form: Entries) -> dict[str, list[float]] | None:
    """Read a line for each input, such as `speed 0.3 to 1`."""
    ranges = {}
    for line in filter(str.strip, form.text("ranges").splitlines()[:50]):
        parts = re.fullmatch(r"\s*([^\s:=]+)[\s:=]+(?:from )?(\S+) +(?:to +)?(\S+)\s*", line[:200])
        if not parts or parts[1] in ranges:
            raise Invalid(f"{quoted(line)} must be a new name and its range, as in speed 0.3 to 1.")
        ranges[parts[1]] = [_end(form, end, parts[1]) for end in parts.groups()[1:]]
    return ranges or None


def _refuse_doubtful_commas(text: str) -> None:
    """Ask what max(x,0,5) is, since it has a value whether 0,5 is one number or two."""
    calls: list[list[re.Match[str]]] = [[]]  # The commas of each bracket that is still open.
    for mark in re.finditer(r"[()]|(?<![\w.])\d+,\d+(?![\d.])|,", text):
        if mark[0] == "(":
            calls.append([])
        elif mark[0] != ")":
            calls[-1].append(mark)
        elif len(calls) > 1 and len(commas := calls.pop()) > 1:
            for pair in (comma[0] for comma in commas if comma[0] != ","):
                raise Invalid(
                    f"In the `formula`, {quoted(pair)} can be one number or two. Type"
                    f" {pair.replace(',', '.')}, or {pair.replace(',', ', ')} with a space."
                )


def _end(form: Entries, text: str, name: str) -> float:
    """Read a number, or a constant such as 2*pi."""
    if "," not in text and numerals.kind(text) != "value":
        with suppress(InvalidInput):
            return float(Formula(text, {"_": [0, 1]})(np.zeros((1, 1)))[0])
    return form.read(text, f"Each end of the range of {quoted(name)}")


def reading(form: Entries) -> dict[str, Any]:
    """Return the reading options as query parameters, except those that are `ticked`."""
    options: dict[str, Any] = {
        name: form.text(name) or None for name in READING if name not in COLUMN_LISTS
    }
    options |= {name: form.count(name) for name in ("skip_rows", "skip_last")}
    return options | {"names": [line for line in form.text("names").splitlines() if line.strip()]}


def as_read(dataset: Dataset) -> Entries:
    """Fill in the form that would read a file in the same way again.

    Of an old dataset only the outcome is known.
    """
    how = dataset.reading or {}
    given = how.get("given") or {name: how.get(name) for name in READING if name != "dates"}
    found = Entries({name: list(map(str, given.get(name) or ())) for name in COLUMN_LISTS})
    for name, value in given.items():
        if name == "names" and value:
            found[name] = ["\n".join(value)]
        elif isinstance(value, str | int):
            found[name] = [_WORDS.get(str(value), str(value)) if name != "sheet" else str(value)]
    return found


def ticked(form: Entries) -> dict[str, Any]:
    """Return the reader's options that are lists of columns, by their indices."""
    return {
        name: [int(at) for at in form.get(name, ()) if re.fullmatch("[0-9]{1,6}", at)]
        for name in COLUMN_LISTS
    }
