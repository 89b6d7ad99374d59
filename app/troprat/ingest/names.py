"""Columns' names: checking them, making them up, and matching them to a model's features."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from troprat.errors import Invalid, listed, quoted

MAX_NAME = 200


def check_name(name: str, what: str) -> None:
    if not name.strip() or len(name) > MAX_NAME or "\0" in name:
        raise Invalid(f"{what} {quoted(name)} must have 1 to {MAX_NAME} characters, and no NUL")


def check_names(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        check_name(name, "Column name")
        if count > 1:
            raise Invalid(f"{count} columns are named {quoted(name)}; give each its own name")


def default_names(columns: int) -> list[str]:
    return [*(f"x{index}" for index in range(columns - 1)), "y"][:columns]


def given(names: Sequence[str], columns: int) -> list[str]:
    if len(names) != columns:
        raise Invalid(f"names has {len(names)}, but there are {columns} columns")
    return [name.strip() for name in names]


def told_apart(labels: Sequence[str]) -> list[str]:
    """Give each repeated name its column's position, counted from 1."""
    counts = Counter(filter(None, labels))
    return [f"{one} ({at})" if counts[one] > 1 else one for at, one in enumerate(labels, 1)]


def completed(labels: Sequence[str], taken: Sequence[str]) -> list[str]:
    """Give unnamed columns their default names, unless the file has those."""
    free = (f"unnamed {name}" if name in taken else name for name in default_names(len(labels)))
    return [label or default for label, default in zip(labels, free, strict=True)]


def match(features: Sequence[str], names: Sequence[str], where: str) -> list[int]:
    """Find each feature's position among the names. Case counts only where it has to."""
    exact, loose = dict[str, list[int]](), dict[str, list[int]]()
    for at, name in enumerate(names):
        exact.setdefault(name, []).append(at)
        if name not in features:
            loose.setdefault(folded(name), []).append(at)
    positions: list[int] = []
    for feature in features:
        found = exact.get(feature) or loose.pop(folded(feature), [])
        if not found:
            raise Invalid(
                f"{where} lacks {quoted(feature)}. The model needs {listed(features)}, and got"
                f" {listed(names) or 'no names'}."
            )
        if len(found) > 1:
            same = listed(names[at] for at in found)
            raise Invalid(f"{where} has {quoted(feature)} more than once: {same}")
        positions += found
    return positions


def folded(name: str) -> str:
    """Return what texts share that differ only in letter case or in Unicode form."""
    return unicodedata.normalize("NFKC", name).strip().casefold()
