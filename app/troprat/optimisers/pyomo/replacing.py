"""Putting the fitted pieces of a component into its Pyomo model, all of them or none."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError

from troprat.optimisers.pyomo import adding, values
from troprat.optimisers.pyomo.expressions import Sum
from troprat.optimisers.pyomo.fits import Fit, Request
from troprat.optimisers.pyomo.pieces import UNIT_PRODUCT, Piece, Switches
from troprat.optimisers.pyomo.report import Replacement
from troprat_catalog.formats import Relation
from troprat_solver import InvalidInput

_RELATIONS: dict[int, Relation] = {0: "equal", 1: "at_least", -1: "at_most"}


class Plan(NamedTuple):
    """A component is the sum of its `kept` terms, `linear` and its pieces."""

    component: Any
    kept: list[Any]
    linear: Sum
    pieces: Sequence[Piece]
    requests: Sequence[Request]


class Replacer:
    """A context in which components are replaced.

    If its block fails, the model is put back as it was.
    """

    def __init__(
        self, variables: Sequence[Any], fits: Mapping[Request, Fit], relative: bool, relax: bool
    ) -> None:
        self._variables, self._fits = variables, fits
        self._relative, self._relax = relative, relax
        self._originals: list[tuple[Any, Any]] = []
        self._blocks: dict[int, Any] = {}  # The new one in each of the model's own, by its id.
        # Equal sums must be one expression, for their tables to share binaries.
        self._expression, self._switch = cache(self._new_expression), cache(self._new_switch)
        self._value, self._product = cache(self._new_value), cache(self._new_product)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:
            for component, expression in self._originals:
                component.set_value(expression)
            for block in self._blocks.values():
                block.parent_block().del_component(block)

    def replaced(self, plan: Plan) -> Replacement:
        component, fits = plan.component, [self._fits[request] for request in plan.requests]
        block = self._block(component.parent_block())
        before = len(block.component_map(pyo.Block))
        # Each piece's value, and how far the true one may be from that.
        terms, doubts = [self._expression(plan.linear)], []
        for piece, request, fit in zip(plan.pieces, plan.requests, fits, strict=True):
            on = self._switch(block, piece.switches)
            y = self._value(block, request, piece.inputs, piece.switches)
            if not (self._relax and fit.error):
                terms.append(piece.weight * y)
            elif self._relative:
                sign = np.sign(fit.formula(fit.formula.domain.middle[None])[0])
                terms.append(piece.weight / (1 - fit.error**2) * y)
                doubts.append(float(sign * abs(piece.weight) * fit.error / (1 - fit.error**2)) * y)
            elif piece.shape == UNIT_PRODUCT and on is None:
                terms.append(piece.weight * self._product(block, request, piece.inputs))
            else:
                terms.append(piece.weight * y)
                doubts.append(abs(piece.weight) * fit.error * (1 if on is None else on))

        pairs = list(zip(plan.pieces, fits, strict=True))
        errors = [fit.error * (1 if self._relative else abs(piece.weight)) for piece, fit in pairs]
        error = max(errors, default=0) if self._relative else sum(errors)
        if self._relax:
            error = 2 * error / (1 - error * self._relative)
        original = component.expr
        self._originals.append((component, original))
        self._rewrite(component, plan.kept, sum(terms), sum(doubts), error, block)
        parts = list(block.component_map(pyo.Block).values())[before:]
        variables = (one for part in parts for one in part.component_data_objects(pyo.Var))
        size = sum(fit.subject.model.terms for fit in fits), sum(v.is_binary() for v in variables)
        residual = partial(self._residual, plan, fits)
        return Replacement(component, original, len(fits), *size, error, residual)

    def hold(self, model: Any, frozen: Sequence[Any]) -> None:
        """Make the model infeasible, and not wrong, if a number that was fitted in is changed."""
        if frozen:
            block = self._block(model)
            block.one, block.fitted_for = pyo.Var(bounds=(1, 1)), pyo.ConstraintList()
            for number in frozen:
                scale = 1 if number.is_variable_type() else block.one
                block.fitted_for.add(values.plain(number) * scale == pyo.value(number))

    def _rewrite(
        self, component: Any, kept: list[Any], new: Any, doubt: Any, error: float, block: Any
    ) -> None:
        is_objective, units = component.ctype is pyo.Objective, 1
        with suppress(UnitsError):
            units = values.units_of(component.expr if is_objective else component.body)
        if is_objective:
            lowered = new - doubt * (1 if component.is_minimizing() else -1)
            component.set_value(pyo.quicksum([*kept, lowered * units]))
            return
        low, _, high = component.to_bounded_expression()
        if (low is None) != (high is None):
            new = new - doubt if low is None else new + doubt
        elif self._relax and error:
            part = adding.new_block(block)
            part.slack = pyo.Var(bounds=None if self._relative else (-error, error))
            part.over = pyo.Constraint(expr=part.slack <= doubt)
            part.under = pyo.Constraint(expr=-part.slack <= doubt)
            new = new + part.slack
        body = pyo.quicksum([*kept, new * units])
        component.set_value(body == high if component.equality else (low, body, high))

    def _block(self, parent: Any) -> Any:
        if id(parent) not in self._blocks:
            self._blocks[id(parent)] = adding.new_block(parent)
        return self._blocks[id(parent)]

    def _new_expression(self, linear: Sum) -> Any:
        terms = (weight * values.plain(self._variables[at]) for at, weight in linear.linear)
        return pyo.quicksum(terms) + linear.constant

    def _new_switch(self, block: Any, switches: Switches) -> Any:
        """Return what is 1 where all of them are, or None if there are none."""
        each = list(map(self._expression, switches))
        if len(each) < 2:
            return each[0] if each else None
        part = adding.new_block(block)
        part.all_on, part.rules = pyo.Var(domain=pyo.Binary), pyo.ConstraintList()
        for one in each:
            part.rules.add(part.all_on <= one)
        part.rules.add(part.all_on >= sum(each) - (len(each) - 1))
        return part.all_on

    def _new_value(
        self, block: Any, request: Request, inputs: tuple[Sum, ...], switches: Switches
    ) -> Any:
        """Place the request's fit at these inputs, and return the variable for its value."""
        on = self._switch(block, switches)
        (value,) = adding.add(
            block,
            self._fits[request].subject,
            list(map(self._expression, inputs)),
            _RELATIONS[request.side],
            on=None if on is None else (on, ()),
        ).values()
        return value

    def _new_product(self, block: Any, request: Request, shares: tuple[Sum, ...]) -> Any:
        """Return a variable for the true product of two shares, which is near the fitted one.

        It is also within McCormick's envelope. That is exact where a share is 0 or 1, which is
        where optima often lie.
        """
        (s, t), error = map(self._expression, shares), self._fits[request].error
        fitted, part = self._value(block, request, shares, ()), adding.new_block(block)
        part.product, part.envelope = pyo.Var(bounds=(0, 1)), pyo.ConstraintList()
        part.near = pyo.Constraint(expr=(-error, part.product - fitted, error))
        for rule in (part.product <= s, part.product <= t, part.product >= s + t - 1):
            part.envelope.add(rule)
        return part.product

    def _residual(self, plan: Plan, fits: Sequence[Fit]) -> float:
        """Measure how far the solution is from the original.

        The formulas stand for the original, since they take a root of −1e-12 for one of 0.
        """

        def value(expression: Any) -> float:
            if (found := pyo.value(expression, exception=False)) is None:
                raise InvalidInput(f"{plan.component.name} has no value. Solve the model first")
            return float(found)

        true = sum(map(value, plan.kept)) + value(self._expression(plan.linear))
        for (weight, switches, _, inputs), fit in zip(plan.pieces, fits, strict=True):
            if all(value(self._expression(switch)) > 0.5 for switch in switches):
                x = np.array([[value(self._expression(one)) for one in inputs]])
                true += weight * float(fit.formula(x)[0])
        component = plan.component
        if component.ctype is pyo.Objective:
            return abs(true - value(component.expr))
        beyond = (
            sign * (true - end)
            for sign, end in ((-1, component.lb), (1, component.ub))
            if end is not None
        )
        return float(max(0.0, *beyond))
