"""A fit's options, checked without looking at the data. `troprat_catalog` declares them."""

import math
from collections.abc import Mapping
from copy import deepcopy
from numbers import Integral, Real
from typing import Any

import numpy as np

from troprat_catalog.options import AUTO, OPTIONS, Option, Options, asks_for_auto
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model

_OF_ITS_ROWS = "one for each row"


def parse(keywords: Mapping[str, Any]) -> Options:
    """Make options of keywords, where None means the default."""
    given = {name: _plain(value) for name, value in keywords.items() if value is not None}
    for name, value in given.items():
        if name not in OPTIONS:
            raise InvalidInput(f"`{name}` is not an option; they are {', '.join(OPTIONS)}")
        _check_value(OPTIONS[name], value)
    _check_init(given.get("init", "mean"))
    _check_tolerances(given.get("max_error", ()))
    sized = "degree" in given or "exponents" in given or isinstance(given.get("init"), Model)
    options = Options(**{"method": "alternating" if sized else "auto"} | given)  # type: ignore[arg-type]
    _check_together(options, given, sized)
    _check_goal(options)
    if options.form == "factored" and options.method != "auto":
        named = next(name for name in ("degree", "exponents", "init", "method") if name in given)
        raise InvalidInput(f'`form: "factored"` needs the `auto` method, so leave out `{named}`')
    return options


def with_those_of_init(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Replace an `init` model that `auto` made by its options, under any that are given."""
    given = {name: value for name, value in keywords.items() if value is not None}
    start = given.get("init")
    if not (isinstance(start, Model) and asks_for_auto(given)) or start.made_with is None:
        return given
    del given["init"]
    if start.made_with.get("weights") == _OF_ITS_ROWS and "weights" not in given:
        raise InvalidInput("The `init` model was fitted with `weights`, so give these rows' too")
    return {**start.made_with, **given}


def remembered(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a fit's options that its model keeps, which is all but what holds rows."""
    kept = {
        name: value for name, value in keywords.items() if name not in ("threads", "validation")
    }
    if isinstance(keywords.get("validation"), float | Mapping):
        kept["validation"] = keywords["validation"]
    if np.ndim(kept.get("weights", 0)):
        kept["weights"] = _OF_ITS_ROWS
    return deepcopy(kept)


def _plain(value: Any) -> Any:
    """Return it with Python's own numbers and strings in place of NumPy's."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return value


def _check_goal(options: Options) -> None:
    """Refuse the options of `auto` that have no meaning without another, or beside it."""
    minimise = f'minimise: "{options.minimise}"'
    if options.minimise not in (None, "terms") and options.max_error is None:
        raise InvalidInput("`minimise` says what is smallest within `max_error`, so give that too")
    for name, given, other, has in (
        ("parameters", options.parameters, 'minimise: "binaries"', options.minimise == "binaries"),
        ("min_slope", options.min_slope, "monotone", options.monotone),
        (minimise, options.minimise == "bytes" or None, "resolution", options.resolution),
    ):
        if given is not None and not has:
            raise InvalidInput(f"`{name}` needs `{other}`, so give that too")
    if options.resolution is not None and options.curvature:
        raise InvalidInput(
            "`resolution` cannot go with `curvature`, since whole counts make steps, which curve"
            " both ways. Leave out one"
        )
    if options.resolution is not None and options.form == "single":
        raise InvalidInput(
            '`resolution` cannot go with `form: "single"`, since integer code is made of tables and'
            " has no W, p and q. Leave out one"
        )


def _check_tolerances(given: Any) -> None:
    listed = list(given.values()) if isinstance(given, Mapping) else given
    several = isinstance(listed, list | tuple) or (
        isinstance(listed, np.ndarray) and listed.ndim > 0
    )
    for tolerance in listed if several else [listed]:
        if isinstance(tolerance, str):  # A formula is read once the features are known.
            continue
        _check_value(OPTIONS["max_error"]._replace(kind=float), tolerance)
        if tolerance == 0:
            raise InvalidInput("`max_error` must be above 0, since rounding leaves some error")


def defaults(**options: Any) -> dict[str, Any]:
    """Return the values that a fit with these options would use for those that they leave open."""
    parsed = parse(options)
    names = (name for name, option in OPTIONS.items() if parsed.method in option.methods)
    used = {name: getattr(parsed, name) for name in names}
    if parsed.method != "auto":
        del used["form"]
    if parsed.method != "auto" and not isinstance(parsed.init, Model):
        used["scale"] = 1.0
    return {n: value for n, value in used.items() if value is not None and options.get(n) is None}


def _check_value(option: Option, value: Any) -> None:
    name, kind = option.name, option.kind
    if option.choices and not (isinstance(value, str) and value in option.choices):
        raise InvalidInput(f"`{name}` must be one of {', '.join(map(repr, option.choices))}")
    if kind is bool and not isinstance(value, bool | np.bool_):
        raise InvalidInput(f"`{name}` must be true or false")
    if kind in (int, float):
        typed = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
        if not (typed and option.least <= value < math.inf):
            noun = "an integer" if kind is int else "a finite number"
            raise InvalidInput(f"`{name}` must be {noun}, at least {option.least}")


def _check_init(init: object) -> None:
    if isinstance(init, Model):
        if not init.single:
            raise InvalidInput("`init` must be a single model, since a factored one has no W")
    elif not (isinstance(init, str) and init in ("mean", "random")):
        raise InvalidInput("`init` must be 'mean', 'random', or a Model such as `result.model`")


def _check_together(options: Options, given: Mapping[str, Any], sized: bool) -> None:
    misplaced = [o for n, o in OPTIONS.items() if n in given and options.method not in o.methods]
    if options.method == "auto":
        for name, *_ in misplaced:
            if not (name == "scale" and options.searches_scale):
                raise InvalidInput(
                    f"`{name}` does not apply to the `auto` method, which chooses its own"
                    " slopes. Leave it out, or use `alternating` with a `degree`"
                )
        return
    for option in misplaced:
        if option.methods == AUTO and not np.array_equal(given[option.name], option.default):
            raise InvalidInput(
                f"`{option.name}` belongs to the `auto` method. Leave out `method`, `degree`,"
                " `exponents` and `init` to use it"
            )
    if not sized:
        raise InvalidInput("This `method` needs `degree` (for example 3) or `exponents`")
    if options.degree is not None and options.exponents is not None:
        raise InvalidInput("Give `degree` or `exponents`, not both")
    for name, *_ in (option for option in misplaced if option.methods != AUTO):
        raise InvalidInput(f"`{name}` does not apply to `polynomial`, which takes one step")
