"""Bounds on a Pyomo model's variables and on sums of them, as its constraints imply."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import FBBTException, fbbt
from pyomo.contrib.fbbt.interval import IntervalException
from pyomo.core.expr import identify_components, identify_variables, replace_expressions
from pyomo.core.expr import numeric_expr as numeric

from troprat.optimisers.pyomo.expressions import Reader, Sum, changeable, degree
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
    """Finite bounds on sums of a model's variables.

    They must still hold after a mutable parameter is changed or a variable is unfixed. Only where
    that leaves no bounds do they rest on such numbers, which the reader then marks as `frozen`.
    """

    def __init__(self, model: Any, reader: Reader) -> None:
        self._model, self._reader = model, reader
        self._lasting = _Propagation(model, reader, lambda number: number in reader.frozen)

    def of(self, linear: Sum) -> Interval:
        """Return the bounds on a sum of variables, or raise and name one that has none."""
        try:
            return self._lasting.of(linear)
        except InvalidInput:
            return self._present.of(linear)

    @cached_property
    def _present(self) -> "_Propagation":
        def freeze(number: Any) -> bool:
            self._reader.frozen.add(number)
            return True

        return _Propagation(self._model, self._reader, freeze)


class _Propagation:
    """Pyomo's propagation on a copy of the constraints, so that the model's own bounds stay.

    It leaves out any constraint or bound with a changeable number that `may_use` rejects.
    """

    def __init__(self, model: Any, reader: Reader, may_use: Callable[[Any], bool]) -> None:
        self._reader, self._may_use, self._forms = reader, may_use, dict[Form, Interval]()
        copy = pyo.ConcreteModel()
        copy.variables, copy.rules = pyo.VarList(), pyo.ConstraintList()
        self._twins: dict[int, Any] = {}
        # Those of a disjunct need not hold, and this leaves them out.
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            is_known = next(identify_components(constraint.expr, _NOT_PROPAGATED), None) is None
            if not (is_known and all(map(may_use, changeable(constraint.expr)))):
                continue
            variables = list(identify_variables(constraint.expr))
            for one in variables:
                if id(one) not in self._twins:
                    twin = self._twins[id(one)] = copy.variables.add()
                    twin.bounds = (one.value,) * 2 if one.fixed else self._own_bounds(one)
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

    def _own_bounds(self, variable: Any) -> list[float | None]:
        ends = variable.lower, variable.upper
        usable = (end is None or all(map(self._may_use, changeable(end))) for end in ends)
        each = zip(usable, variable.bounds, variable.domain.bounds(), strict=True)
        return [own if is_usable else outer for is_usable, own, outer in each]

    def _of_variable(self, number: int) -> Interval:
        variable = self._reader.variables[number]
        own, twin = _interval(self._own_bounds(variable)), self._twins.get(id(variable))
        low, high = own if twin is None else _interval(twin.bounds)
        return max(own[0], low - ROUNDING * abs(low)), min(own[1], high + ROUNDING * abs(high))

    def _note_form(self, constraint: Any) -> None:
        """Note the bounds that a linear constraint puts on a sum.

        They may be tighter than those that its variables' bounds give.
        """
        if degree(constraint.body) != 1:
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
