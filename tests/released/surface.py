"""What programs can be written against: routes, fields, flags and Python signatures.

`python -m tests.released.surface NAME` records it, at a release, as NAME.json in this directory.
"""

import dataclasses
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main

from troprat.api.app import create_app
from troprat.cli import app
from troprat.settings import Settings

HERE = Path(__file__).parent
PACKAGES = {"troprat": [], "troprat.client": [], "troprat_solver": ["TropicalRegressor"]}
LIMITS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "minItems", "maxItems")


def surface():
    """For each part, every place in it and what holds there."""
    sent, replied = _http()
    return {"sent": sent, "replied": replied, "flags": dict(_flags()), "python": dict(_python())}


def _http():
    document = create_app(Settings(database_url="sqlite:///unused.db")).openapi()
    sent, replied = {}, {}

    def walk(schema, place, found, required=False):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        facts = found.setdefault(place, {"takes": []})
        if required:
            facts["required"] = True
        facts |= {name: schema[name] for name in (*LIMITS, "default") if name in schema}
        words = schema.get("enum", [schema["const"]] if "const" in schema else [])
        kinds = [json.dumps(word) for word in words] or [schema.get("type")]
        facts["takes"] = sorted({*facts["takes"], *filter(None, kinds)})
        forms = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
        for form in forms:
            walk(form, place, found)
        if "items" in schema:
            walk(schema["items"], f"{place}[]", found)
        for name, part in schema.get("properties", {}).items():
            walk(part, f"{place}.{name}", found, name in schema.get("required", ()))

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            for given in operation.get("parameters", ()):
                place = f"{route} {given['in']}.{given['name']}"
                walk(given["schema"], place, sent, given.get("required"))
            for kind, body in operation.get("requestBody", {}).get("content", {}).items():
                walk(body.get("schema", {}), f"{route} {kind} body", sent)
            for status, reply in operation["responses"].items():
                for kind, body in reply.get("content", {"none": {}}).items():
                    if status.startswith("2") or path == "/health":  # Errors have one shape.
                        walk(body.get("schema", {}), f"{route} {status} {kind} body", replied)
    return sent, replied


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        position = 0
        for given in command.params:
            spellings = [*given.opts, *given.secondary_opts]
            if given.param_type_name == "argument":
                spellings, position = [f"argument{position}"], position + 1
            kind = given.type_descriptor.annotation
            takes = get_args(kind) if get_origin(kind) is Literal else [kind.__name__]
            facts = {"takes": sorted(takes), "required": given.required, "default": given.default}
            yield from ((f"{name} {spelling}", facts) for spelling in spellings)


def _python():
    for package, optional in PACKAGES.items():
        module = import_module(package)
        for name in (*module.__all__, *optional):
            value, place = getattr(module, name), f"{package}.{name}"
            if get_origin(value) is Literal:
                yield place, {"takes": sorted(get_args(value))}
            elif inspect.isclass(value) and value.__module__.startswith("troprat"):
                yield from _class(value, place)
            else:
                yield place, _signature(value) if inspect.isfunction(value) else {}


def _class(kind, place):
    own = [base for base in kind.__mro__ if base.__module__.startswith("troprat")]
    catchable = [base.__name__ for base in kind.__mro__ if issubclass(base, Exception | tuple)]
    as_built_in = issubclass(kind, Exception | dict) and not inspect.isfunction(kind.__init__)
    yield place, {"takes": sorted(catchable)} | ({} if as_built_in else _signature(kind))
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(names):
        member = getattr(kind, name, None)
        if not name.startswith(("_", "set_fit_", "set_predict_", "set_score_")):
            called = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{place}.{name}", _signature(member) if called else {}


def _signature(function):
    """Positional parameters in order, then every parameter with its default."""
    parameters = inspect.signature(function).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "positions": [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD],
        "parameters": {
            stars.get(p.kind, p.name): ""
            if p.kind in stars
            else "required"
            if p.default is p.empty
            else repr(p.default)
            for p in parameters
        },
    }


if __name__ == "__main__":
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(places.items()))
        + "\n}"
        for part, places in surface().items()
    )
    with (HERE / f"{sys.argv[1]}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
