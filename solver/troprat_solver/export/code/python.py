"""One Python file that needs only NumPy."""

from string import Template
from typing import Any

import numpy as np

from troprat_solver.export import text
from troprat_solver.export.subject import Export, Exportable
from troprat_solver.model.serialisation import to_document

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
    y = np.empty((len(x), len(LINKS)))
    for start in range(0, len(x), BATCH):
        z = _through(WARPS, x[start : start + BATCH]) - CENTER
        y[start : start + BATCH] = _through(LINKS, sum(kind(z, *rest) for kind, *rest in FACTORS))
    return y[:, 0] if len(LINKS) == 1 else y


def _through(curves, columns):
    pairs = zip(curves, columns.T)
    return np.column_stack([np.interp(one, *curve) if curve else one for curve, one in pairs])
$kinds

BATCH = $batch
FEATURES = $features
WARPS = $warps
CENTER = $center
FACTORS = [
$factors
]
LINKS = $links
''')
# The arguments after z are the kind's `fields`, in their order.
_KINDS = {
    "rational": '''

def _rational(z, p, q, weights):
    """A row of p or q is a term's slopes, then its offset."""
    p, q = ((z @ terms[:, :-1].T + terms[:, -1]).max(axis=1) for terms in (p, q))
    return np.outer(p - q, weights)
''',
    "table": '''

def _table(z, axes, knots, values):
    """From the corner of its cell whose knots are all even, one axis at a time."""
    node, stride, shares, steps = 0, len(values), [], []
    for place, ends in zip(axes @ z.T, knots):
        cell = np.searchsorted(ends[1:-1], place, side="right")
        odd, stride = cell % 2, stride // len(ends)
        near, far = ends[cell + odd], ends[cell + 1 - odd]
        shares.append(np.clip((place - near) / (far - near), 0, 1))
        steps.append(stride * (1 - 2 * odd))
        node = node + stride * (cell + odd)
    shares, steps, rows = np.column_stack(shares), np.column_stack(steps), np.arange(len(z))
    total = values[node]
    for axis in np.argsort(-shares, axis=1).T:
        rise = values[node + steps[rows, axis]] - values[node]
        node, total = node + steps[rows, axis], total + shares[rows, axis, None] * rise
    return total
''',
}


def to_python(subject: Exportable) -> Export:
    """It defines `predict(x)` and `FEATURES`."""
    model = subject.model.centred(subject.model.center)
    function = to_document(model)["function"]
    factors = (
        "\n".join(
            [f"    (\n        _{factor.kind},"]
            + [f"        {_literal(value, 8)}," for value in factor.fields().values()]
            + ["    ),"]
        )
        for factor in model.factors
    )
    curves = {
        name: _literal([curve and list(curve.values()) for curve in function[name]])
        for name in ("warps", "links")
    }
    lines = text.description(subject, "x[:, {}]", "y[:, {}]")
    code = _FILE.substitute(
        curves,
        description="\n".join(f"# {line}" for line in lines),
        kinds="".join(_KINDS[kind] for kind in sorted({f.kind for f in model.factors})),
        batch=1 + 2**20 // max(map(len, model.factors)),
        features=_literal(subject.names),
        center=_literal(model.center),
        factors="\n".join(factors),
    )
    return Export(code.encode())


def _literal(value: Any, depth: int = 0) -> str:
    """Of None, text, an array or a list of those, for a line that is indented by `depth`."""
    inner, is_array = " " * (depth + 4), isinstance(value, np.ndarray)
    if is_array and value.ndim == 1:
        lines = text.wrapped((f"{number!r}," for number in value.tolist()), inner)
    elif is_array:
        lines = "\n".join(f"{inner}{row}," for row in value.tolist())
    elif isinstance(value, list):
        lines = "\n".join(f"{inner}{_literal(part, depth + 4)}," for part in value)
    else:
        return ascii(value)
    listed = f"[\n{lines}\n{' ' * depth}]"
    return f"np.array({listed})" if is_array else listed
