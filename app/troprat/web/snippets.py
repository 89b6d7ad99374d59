"""A model's names in code, and code to paste that uses it. Users' text stands only in literals."""

import json
import re
import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

from troprat.db.tables import StoredModel
from troprat.ingest import levels
from troprat.web import spans

_ENDINGS = {"float32": "_f32", "fixed": "_int", "fixed_h": "_int"}


class Snippet(NamedTuple):
    title: str
    needs: str
    code: str


def identifier(model: StoredModel, variant: str = "") -> str:
    """Name a download. The name never changes, can be imported, and links with any other's."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", model.target or "")
    stem = stem.lstrip("0123456789_")[:32].rstrip("_") or "model"
    return f"{stem}_{model.id[-6:]}{_ENDINGS.get(variant, '')}"


def for_model(
    model: StoredModel, aliases: Sequence[str], url: str, keyed: bool
) -> dict[str, Snippet]:
    """Return a snippet of code for each use of a model."""
    reference, point = aliases[0] if aliases else model.id, _point(model)
    package = "Needs the `troprat` package" + ", and a key in `TROPRAT_KEY`" * keyed
    client = f"with troprat.Client({url!r}) as client:\n"
    opening = f"{client}    model = client.model({reference!r})\n"
    key = ' \\\n    -H "Authorization: Bearer $TROPRAT_KEY"' * keyed
    address = shlex.quote(f"{url}/models/{reference}/predict")
    found = {
        "accuracy": Snippet(
            "Python",
            f"{package}.",
            f"import troprat\n\n{client}    print(client.predict({reference!r}, [{point!r}]))",
        ),
        "optimiser": Snippet(
            "Pyomo", f"{package}, with `pyomo` and `highspy`.", _pyomo(model, point, opening)
        ),
        "firmware": _c(model, point),
        "http": Snippet(
            "HTTP",
            "From any language.",
            f"curl {address}{key} \\\n    -d {shlex.quote(json.dumps({'x': [point]}))}",
        ),
    }
    return {use: one for use, one in found.items() if model.domain or use != "optimiser"}


def _point(model: StoredModel) -> dict[str, Any]:
    known, ranges = levels.by_name(model.categories), spans.of_model(model)
    return {
        name: known[name][0] if name in known else ranges[name].read(ranges[name].middle, "")
        for name in model.features
    }


def _pyomo(model: StoredModel, point: dict[str, Any], opening: str) -> str:
    given = (model.options or {}).get("parameters", ()) if model.job_id else ()
    inputs = "".join(
        f"    {name!r}: {f'{value!r}' if name in given else f'problem.x[{at}]'},\n"
        for at, (name, value) in enumerate(point.items())
    )
    return (
        "import pyomo.environ as pyo\n\nimport troprat\n"
        "from troprat.optimisers.pyomo import add\n\n"
        f"{opening}\nproblem = pyo.ConcreteModel()\nproblem.x = pyo.Var(range({len(point)}))\n"
        f"outputs = add(problem, model, {{\n{inputs}}})\n"
        f"problem.cost = pyo.Objective(expr=outputs[{model.target or 'y'!r}])\n"
        'pyo.SolverFactory("highs").solve(problem)\nprint(problem.cost())'
    )


def _c(model: StoredModel, point: dict[str, Any]) -> Snippet:
    steps = model.resolution if model.size["bytes"] else None
    name = identifier(model, "fixed" if steps else "")
    kind, shown = ("int32_t", '"%ld\\n", (long)') if steps else ("double", '"%g\\n", ')
    targets, width = model.targets or ["y"], len(point)

    def remark(at: int, column: str) -> str:
        notes = [f"// {column!a}"]
        if isinstance(level := point.get(column), str):
            notes.append(f"where 0 is {level!a}; the file's header lists the others")
        if column in model.dates:
            notes.append("as seconds since 1970")
        return ", ".join([*notes, f"in steps of {steps[at]:g}"] if steps else notes)

    values = [0 if isinstance(value, str) else value for value in point.values()]
    counts = [round(value / step) for value, step in zip(values, steps or (), strict=False)]
    inputs = "".join(
        f"        {value!r}, {remark(at, column)}\n"
        for at, (column, value) in enumerate(zip(point, counts or values, strict=True))
    )
    if len(targets) == 1:
        declared = f"{kind} {name}_predict(const {kind} x[{width}])"
        call = f"const {kind} y[] = {{{name}_predict(x)}};"
    else:
        declared = f"void {name}_predict(const {kind} x[{width}], {kind} y[{len(targets)}])"
        call = f"{kind} y[{len(targets)}];\n    {name}_predict(x, y);"
    outputs = "".join(
        f"    printf({shown}y[{at}]); {remark(width + at, target)}\n"
        for at, target in enumerate(targets)
    )
    code = (
        "#include <stdint.h>\n" * bool(steps) + f"#include <stdio.h>\n\n{declared};\n\n"
        f"int main(void)\n{{\n    const {kind} x[] = {{\n{inputs}    }};\n    {call}\n{outputs}}}"
    )
    format, file = ("fixed", f"{name}.fixed.c") if steps else ("c", f"{name}.c")
    return Snippet("C", f"Download `{format}` below, and compile this with `{file}`.", code)
