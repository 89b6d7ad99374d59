"""Bounds on a Pyomo model's variables and on sums of them, as its constraints imply."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import FBBTException, fbbt
from pyomo.contrib.fbbt.interval import IntervalException
from pyomo.core.expr import identify_components, identify_variables, replace_expressions
from pyomo.core.expr import numeric_expr as numeric

from troprat.optimisers.pyomo.expressions import Reader, Sum
from troprat_solver import InvalidInput

Interval = tuple[float, float]
Form = tuple[tuple[int, float], ...]  # A sum of variables, of which the first has the weight 1.

ROUNDING = 1e-9  # Of a bound that was worked out.
_NOT_PROPAGATED = {
    numeric.MaxExpression,
    numeric.MinExpression,
    numeric.Expr_ifExpression,
    numeric.ExternalFunctionExpression,
}


def form_of(linear: Sequence[tuple[int, float]]) -> tuple[Form, float]:
    """Return a sum's form, and what multiple of that it is."""
    return tuple((variable, weight / linear[0][1]) for variable, weight in linear), linear[0][1]


class Ranges:
    """The propagation runs on a copy of the constraints, so the model's own bounds stay."""

    def __init__(self, model: Any, reader: Reader) -> None:
        self._reader, self._forms = reader, dict[Form, Interval]()
        copy = pyo.ConcreteModel()
        copy.variables, copy.rules = pyo.VarList(), pyo.ConstraintList()
        self._twins: dict[int, Any] = {}
        # Those of a disjunct need not hold, and this leaves them out.
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            if next(identify_components(constraint.expr, _NOT_PROPAGATED), None) is not None:
                continue
            variables = list(identify_variables(constraint.expr))
            for one in variables:
                if id(one) not in self._twins:
                    twin = self._twins[id(one)] = copy.variables.add()
                    twin.bounds = (one.value,) * 2 if one.fixed else one.bounds
            if variables:
                copy.rules.add(replace_expressions(constraint.expr, self._twins))
                self._note_form(constraint)
        try:
            # It multiplies 0 by an infinite bound, of which NumPy's numbers would warn.
            with suppress(FBBTException, IntervalException), np.errstate(invalid="ignore"):
                fbbt(copy)
        except InfeasibleConstraintException:
            raise InvalidInput(
                "This model's constraints and bounds contradict each other"
            ) from None

    def of(self, linear: Sum) -> Interval:
        """Return finite bounds on a sum of variables, or raise and name one that has none."""
        if not linear.linear:
            return linear.constant, linear.constant
        form, factor = form_of(linear.linear)
        ends = [sorted(weight * end for end in self._of_variable(at)) for at, weight in form]
        least, most = self._forms.get(form, (-math.inf, math.inf))
        low, high = max(sum(end for end, _ in ends), least), min(sum(end for _, end in ends), most)
        if not math.isfinite(high - low):
            at = next(at for at, _ in form if not all(map(math.isfinite, self._of_variable(at))))
            raise InvalidInput(f"the variable {self._reader.variables[at].name} needs bounds")
        low, high = sorted([factor * low + linear.constant, factor * high + linear.constant])
        return low, high

    def _of_variable(self, number: int) -> Interval:
        variable = self._reader.variables[number]
        own, found = _interval(variable.bounds), self._twins.get(id(variable), variable)
        low, high = _interval(found.bounds)
        return max(own[0], low - ROUNDING * abs(low)), min(own[1], high + ROUNDING * abs(high))

    def _note_form(self, constraint: Any) -> None:
        """Note the bounds that a linear constraint puts on a sum.

        They may be tighter than those that its variables' bounds give.
        """
        if constraint.body.polynomial_degree() != 1:
            return
        body = self._reader.read(constraint.body)
        if len(body.linear) > 1 and not body.calls:
            form, factor = form_of(body.linear)
            ends = _interval((constraint.lb, constraint.ub))
            low, high = sorted((end - body.constant) / factor for end in ends)
            known = self._forms.get(form, (low, high))
            self._forms[form] = max(low, known[0]), min(high, known[1])


def _interval(ends: Sequence[float | None]) -> Interval:
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high
