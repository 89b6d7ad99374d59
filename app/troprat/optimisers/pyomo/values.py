"""What a user passes to `pyomo.add`: its kind, and the bounds that will still hold later."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr import (
    identify_components,
    identify_mutable_parameters,
    identify_variables,
    replace_expressions,
)
from pyomo.core.expr.numvalue import is_constant
from pyomo.repn import generate_standard_repn

from troprat.optimisers.placing import NOT_BINARY
from troprat_solver import InvalidInput


def checked(feature: object, given: Any) -> Any:
    """Return a number as a float, and one of Pyomo's own values as it is."""
    if isinstance(given, np.ndarray | np.generic) and not np.ndim(given):
        given = given.item()
    if isinstance(given, Real | Decimal):
        return float(given)
    if not getattr(given, "is_numeric_type", bool)() or given.is_indexed():
        raise InvalidInput(
            f"Input {feature!r} must be one variable, expression or number. For an indexed one,"
            " call `add` once for each index."
        )
    return given


def check_switch(on: Any) -> None:
    """Check that `on` is a sum of whole multiples of integer variables that stays from 0 to 1."""
    if not varies(on):
        if pyo.value(on, exception=False) not in (0, 1, None):
            raise InvalidInput(NOT_BINARY)
        return
    variables = list(identify_variables(on, include_fixed=True))
    free = {id(one): _stand_in(one.bounds) for one in variables}  # Fixed ones may be freed.
    form = generate_standard_repn(replace_expressions(on, free), quadratic=False)
    whole = all(float(one).is_integer() for one in (form.constant, *form.linear_coefs))
    low, high = bounds(on)
    integers = all(one.is_integer() for one in variables)
    if not (form.is_linear() and whole and integers and low >= 0 and high <= 1):
        raise InvalidInput(NOT_BINARY)


def varies(given: Any) -> bool:
    """Tell whether this has a variable, fixed or not. A parameter is a number that may change."""
    return next(identify_variables(given, include_fixed=True), None) is not None


def is_fixed_number(given: Any) -> bool:
    return not varies(given) and not parameters(given)


def parameters(given: Any) -> list[Any]:
    """Return the mutable ones that it has."""
    return [one for one in identify_mutable_parameters(given) if not isinstance(one, _PyomoUnit)]


def bounds(given: Any) -> tuple[float, float]:
    """Return those that still hold after a variable is unfixed, or a parameter is changed."""
    if parameters(given):
        return -np.inf, np.inf
    if not varies(given):
        return (float(pyo.value(given)),) * 2
    stand_ins = {}
    for one in identify_variables(given, include_fixed=True):
        ends = zip((one.lower, one.upper), one.domain.bounds(), strict=True)
        lasting = [own if own is None or is_fixed_number(own) else outer for own, outer in ends]
        stand_ins[id(one)] = _stand_in(lasting)
    low, high = compute_bounds_on_expr(replace_expressions(given, stand_ins))
    return -np.inf if low is None else low, np.inf if high is None else high


def plain(given: Any) -> Any:
    """Return it without its units, since a model takes plain numbers."""
    units = units_of(given)
    return given if isinstance(units, int) else given / units


def units_of(given: Any) -> Any:
    """Return its units, or 1 if nothing in it has any."""
    if is_constant(given) and not isinstance(given, _PyomoUnit):
        return 1
    leaves = (*identify_variables(given), *identify_mutable_parameters(given))
    has_some = any(isinstance(one, _PyomoUnit) or one.get_units() is not None for one in leaves)
    if not (has_some or next(identify_components(given, [_PyomoUnit]), None) is not None):
        return 1
    found = pyo.units.get_units(given)
    return 1 if found is None else found


def _stand_in(ends: Sequence[Any]) -> Any:
    """Return a free variable with these bounds, which belongs to no model."""
    variable = pyo.Var(bounds=tuple(None if one is None else pyo.value(one) for one in ends))
    variable.construct()
    return variable
