"""One Python file that needs only NumPy."""

from string import Template
from typing import Any

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.export import text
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
    y = np.empty((len(x), len(WEIGHTS)))
    for start in range(0, len(x), BATCH):
        v = list(x[start : start + BATCH].T)
        for kind, reads, center, *fields in NODES:
            v.extend(kind(np.column_stack([v[at] for at in reads]) - center, *fields).T)
        y[start : start + BATCH] = np.column_stack(v) @ WEIGHTS.T + OFFSETS
    return y[:, 0] if len(WEIGHTS) == 1 else y

$kinds

BATCH = $batch
FEATURES = $features
# Each node reads some entries of v, which starts as x, and appends its outputs to v.
NODES = [
$nodes
]
WEIGHTS = $weights
OFFSETS = $offsets
''')
# The arguments after z are the kind's `fields`, in their order.
_KINDS = {
    "rational": '''

def _rational(z, p, q):
    """A row of p or q is a term's slopes, then its offset."""
    p, q = ((z @ terms[:, :-1].T + terms[:, -1]).max(axis=1) for terms in (p, q))
    return (p - q)[:, None]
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
    """Export a model as Python, which defines `predict(x)` and `FEATURES`."""
    model, nodes = subject.model, []
    for node in model.nodes:
        function = node.centred(node.center).function
        fields = node.reads, node.center, *function.fields().values()
        lines = "".join(f"        {_literal(value, 8)},\n" for value in fields)
        nodes.append(f"    (\n        _{function.kind},\n{lines}    ),")
    widest = max([model.weights.shape[1], *(len(node.function) for node in model.nodes)])
    description = text.description(subject, "x[:, {}]", "y[:, {}]")
    code = _FILE.substitute(
        description="\n".join(f"# {line}" for line in description),
        kinds="".join(_KINDS[kind] for kind in sorted({n.function.kind for n in model.nodes})),
        batch=1 + 2**20 // widest,
        features=_literal(subject.names),
        nodes="\n".join(nodes),
        weights=_literal(model.weights),
        offsets=_literal(model.offsets),
    )
    return Export(code.encode())


def _literal(value: Any, depth: int = 0) -> str:
    """Write text, an array or a list of those, for a line that is indented by `depth`."""
    inner, is_array = " " * (depth + 4), isinstance(value, np.ndarray)
    if is_array and not np.isfinite(value).all():
        raise InvalidInput("This model's slopes overflow once its scale is folded in")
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
