"""One Python file that needs only NumPy."""

from collections.abc import Iterable
from string import Template

import numpy as np

from troprat_solver.export import text
from troprat_solver.export.affine import polynomials
from troprat_solver.export.subject import Export, Exportable

# Names stay out of the first two lines, where Python would look for an encoding.
_FILE = Template('''\
"""A piecewise-linear model, exported by troprat. It needs only NumPy."""

$description

import numpy as np


def predict(x):
    """The model at each row of x. A flat list will do for one row, or for one feature.

    The columns of a data frame or a mapping are taken by name.
    """
    names = x.columns if hasattr(x, "columns") else x.keys() if hasattr(x, "keys") else ()
    if any(isinstance(name, str) for name in names):
        x = np.column_stack([x[name] for name in FEATURES])
    x = np.asarray(x, dtype=np.float64)
    if x.ndim < 2 and (len(FEATURES) == 1 or x.size in (0, len(FEATURES))):
        x = x.reshape(-1, len(FEATURES))
    if x.shape[1:] != (len(FEATURES),):
        raise ValueError(f"x must have a column for each of {FEATURES}, but has shape {x.shape}")
    y = np.empty(len(x))
    step = 1 + 2**20 // (len(P) + len(Q))
    for start in range(0, len(x), step):
        z = x[start : start + step] - CENTER
        p, q = ((z @ terms[:, :-1].T + terms[:, -1]).max(axis=1) for terms in (P, Q))
        y[start : start + step] = p - q
    return y


FEATURES = [
$features
]
CENTER = np.array([
$center
])
# Each term's slopes, then its value at the centre.
P = np.array([
$p
])
Q = np.array([
$q
])
''')


def to_python(subject: Exportable) -> Export:
    """It defines `predict(x)` and `FEATURES`."""
    center = subject.model.center
    p, q = (
        "\n".join(f"    {row.tolist()}," for row in np.column_stack(terms))
        for terms in polynomials(subject.model, center)
    )
    code = _FILE.substitute(
        description="\n".join(f"# {line}" for line in text.description(subject, "x[:, {}]")),
        features=_items(subject.names),
        center=_items(center.tolist()),
        p=p,
        q=q,
    )
    return Export(code.encode())


def _items(values: Iterable[object]) -> str:
    return text.wrapped((f"{value!a}," for value in values), "    ")
