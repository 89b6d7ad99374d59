"""Independent answers to test against. The product only hands over its models' numbers."""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from tests.support.manual import examples
from troprat_solver import to_document

REFERENCE = Path(__file__).parents[1] / "reference"
HISTORIES = json.loads((REFERENCE / "histories.json").read_text())

_MANUAL = {}
exec(*examples("models#an-evaluator"), _MANUAL)


def reference_data(name):
    table = np.loadtxt(REFERENCE / name, delimiter=",", skiprows=1)
    return table[:, :-1], table[:, -1]


def box(degrees):
    return np.array(list(itertools.product(*(range(degree + 1) for degree in degrees))))


def evaluate(x, W, p, q, c=1, center=0):
    """The model's formula, taking None or −∞ for an absent term."""
    scores = (np.asarray(x) - center) * c @ np.asarray(W).T
    p, q = (np.array([-np.inf if v is None else v for v in values]) for values in (p, q))
    return (scores + p).max(axis=1) - (scores + q).max(axis=1)


def by_the_manual(function, x):
    """A factored model's values, as `/predict` shapes them."""
    return by_target(_MANUAL["predict"](function, x) if "nodes" in function else _old(function, x))


def _old(function, x):
    """Version 2 of the file."""

    def through(curves, columns):
        each = [
            np.interp(v, c.get("knots", c.get("levels")), c["values"]) if c else v
            for c, v in zip(curves, columns.T, strict=True)
        ]
        return np.column_stack(each)

    def value(factor):
        found = _MANUAL[factor["kind"]](factor, z)
        return np.outer(found, factor["weights"]) if factor["kind"] == "rational" else found

    z = (through(function["warps"], np.asarray(x, float)) - function["center"]) * function["c"]
    return through(function["links"], sum(map(value, function["factors"])))


def errors(model, x, y):
    x = np.reshape(x, (len(y), -1))
    if model.form == "factored":
        return by_the_manual(to_document(model)["function"], x) - y
    return evaluate(x, model.W, model.p, model.q, model.c, model.center) - y


def worst(model, x, y):
    return np.abs(errors(model, x, y)).max()


def best_plane_error(x, y):
    design, ones = np.column_stack([x, np.ones(len(y))]), np.ones((len(y), 1))
    cost = np.eye(design.shape[1] + 1)[-1]
    bands = np.block([[design, -ones], [-design, -ones]])
    return linprog(cost, bands, np.concatenate([y, -y]), bounds=(None, None)).fun


def algorithm_1(x, y, W, iterations):
    """The paper's iteration on the stored matrix. Yields p, q and the error."""
    A = x @ W.T

    def regress(target):
        under = (target[:, None] - A).min(axis=0)
        values = (A + under).max(axis=1)
        shift = np.abs(target - values).max() / 2
        return under + shift, values + shift

    q_values = np.full(len(y), -y.mean())
    for _ in range(iterations):
        p, p_values = regress(q_values + y)
        q, q_values = regress(p_values - y)
        yield p, q, np.abs(p_values - q_values - y).max()


def optimal_error(x, y, W, rational=True):
    """The least worst error of any p and q on W, by a mixed-integer program."""
    A, (rows, terms) = x @ W.T, (len(x), len(W))
    reach = 2 * np.abs(A).max() + np.abs(y).max() + 1
    big = 8 * reach
    # Variables: the error, then for p and for q: coefficients, values on the rows, winners.
    part = terms + rows + rows * terms
    size = 1 + 2 * part
    low, high, whole = np.full(size, -3 * reach), np.full(size, 3 * reach), np.zeros(size)
    constraints = []

    def require(entries, least, most):
        row = np.zeros(size)
        row[list(entries)] = list(entries.values())
        constraints.append(LinearConstraint(row, least, most))

    for start in (1, 1 + part) if rational else (1,):
        winners = start + terms + rows
        chosen = slice(winners, winners + rows * terms)
        low[chosen], high[chosen], whole[chosen] = 0, 1, 1
        for i in range(rows):
            require({winners + i * terms + w: 1 for w in range(terms)}, 1, 1)
            for w in range(terms):
                above = {start + terms + i: 1, start + w: -1}
                require(above, A[i, w], np.inf)
                require({**above, winners + i * terms + w: big}, -np.inf, A[i, w] + big)
    for i in range(rows):
        f = {1 + terms + i: 1, 1 + part + terms + i: -1 if rational else 0}
        require({**f, 0: -1}, -np.inf, y[i])
        require({**f, 0: 1}, y[i], np.inf)

    cost = np.eye(size)[0]
    options = {"mip_rel_gap": 0}
    found = milp(
        cost, constraints=constraints, integrality=whole, bounds=Bounds(low, high), options=options
    )
    # Solve again with the winners fixed, so that no slack in a binary is multiplied by `big`.
    low[whole == 1] = high[whole == 1] = found.x[whole == 1].round()
    return milp(cost, constraints=constraints, bounds=Bounds(low, high)).fun


def forward(layers, x):
    """Run a network given as (weight, bias, activation). Weights may be lists or sparse."""
    values = np.asarray(x, float).T
    for weight, bias, activation in layers:
        values = weight @ values + np.asarray(bias)[:, None]
        values = {"relu": np.maximum(values, 0), "linear": values}[activation]
    return by_target(values.T)


def by_target(y):
    """Rows × targets, but flat for one."""
    return y[:, 0] if y.shape[1] == 1 else y


def random_problem(seed, rows=40, most_features=3):
    """x, y and a degree per feature."""
    random = np.random.default_rng(seed)
    features = random.integers(1, most_features + 1)
    x = random.uniform(-2, 2, (rows, features))
    y = np.sin(x @ random.normal(size=features) * 2) + random.normal(0, 0.1, rows)
    return x, y, random.integers(1, 5, features).tolist()


def without_new_fields(now, then):
    if isinstance(then, dict):
        return {name: without_new_fields(now[name], value) for name, value in then.items()}
    if isinstance(then, list):
        return [without_new_fields(*pair) for pair in zip(now, then, strict=True)]
    return now


def regions_by_lp(model, low, high):
    """The pairs of terms that win together on a ball inside the box, by a linear program each."""
    slopes = model.W * model.c
    p, q = (
        np.column_stack([slopes, values - slopes @ model.center])[np.isfinite(values)]
        for values in (model.p, model.q)
    )
    walls = np.column_stack([np.vstack([np.eye(len(low)), -np.eye(len(low))]), [*-high, *low]])
    count = 0
    for i, j in itertools.product(range(len(p)), range(len(q))):
        rows = np.vstack([np.delete(p - p[i], i, 0), np.delete(q - q[j], j, 0), walls])
        with_radius = np.column_stack([rows[:, :-1], np.linalg.norm(rows[:, :-1], axis=1)])
        found = linprog(-np.eye(len(low) + 1)[-1], with_radius, -rows[:, -1], bounds=(None, None))
        count += found.success and -found.fun > 1e-9
    return count


def as_in_its_file(fields):
    """A model's JSON, or one target's, less the rows that its report quotes."""
    if report := fields["report"]:
        floor = report["floor"] and report["floor"] | {"x": [], "y": []}
        fields = fields | {"report": report | {"worst_rows": [], "floor": floor}}
    if each := fields.get("by_target"):
        fields = fields | {"by_target": {name: as_in_its_file(one) for name, one in each.items()}}
    return fields
