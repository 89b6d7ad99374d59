"""Replacing every nonlinear constraint and objective of a Pyomo model by proved models.

All is read and fitted first, and only then is the model changed.
"""

import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct

from troprat.optimisers.pyomo import adding
from troprat.optimisers.pyomo.expressions import Reader, Sum, degree
from troprat.optimisers.pyomo.fits import Fit, Fitter, Request, requests
from troprat.optimisers.pyomo.pieces import Cutter
from troprat.optimisers.pyomo.ranges import ROUNDING, Interval, Ranges
from troprat.optimisers.pyomo.replacing import Plan, Replacer
from troprat.optimisers.pyomo.report import Report
from troprat_catalog.options import Effort
from troprat_solver import Callback, InvalidInput, output_range

MARGIN = 0.99  # Of a tolerance. The rest is for those of the solver.


class _Read(NamedTuple):
    component: Any
    kept: list[Any]  # Its linear terms, as they were written.
    nonlinear: Sum


def linearise(
    model: Any,
    max_error: float | Mapping[Any, float],
    relative: bool = False,
    relax: bool = False,
    *,
    effort: Effort = "quick",
    time_limit: float = 600,
    callback: Callback | None = None,
) -> Report:
    """Replace each active nonlinear constraint and objective in place, to leave a MILP.

    Args:
        max_error: How far each may be off: one number, or a mapping by component or by name.
        relative: Whether that is a fraction of the value of its nonlinear expression.
        relax: Keep every point that was feasible, so that the new optimum bounds the true one.
        effort: As for a fit.
        time_limit: Seconds for all the fits together.
        callback: Gets each step of each fit. Returning True raises `Cancelled`.

    Raises:
        InvalidInput: It names a component that cannot be replaced. The model is as it was.
    """
    adding.check_block(model)
    reader = Reader()
    each, plans = list(_nonlinear(model, reader, relative)), []
    if not each:
        return Report([], 0, relative)
    cutter = Cutter(reader, ranges := Ranges(model, reader), relative)
    for component, kept, nonlinear in each:
        with _naming(component):
            tolerance = MARGIN * _tolerance(max_error, component)
            if relax:  # A model that may be too high by its error must be lowered by that.
                tolerance /= 2 + tolerance * relative
            linear, pieces = cutter.cut(nonlinear)
            asked = requests(pieces, _side(component), tolerance, relative)
            plans.append(Plan(component, kept, linear, pieces, asked))
    plans = _agreed(plans)

    fitter, fits = Fitter(relative, time_limit, {"effort": effort, "callback": callback}), {}
    wanted = {request: plan.component for plan in plans for request in plan.requests}
    for request in sorted(wanted, key=lambda one: one.tolerance):
        with _naming(wanted[request]):
            fits[request] = fitter.fit(request)
    for plan in plans if relative else ():
        with _naming(plan.component):
            _check_signs(plan, fits, ranges.of(plan.linear))
    with Replacer(reader.variables, fits, relative, relax) as replacer:
        replaced = list(map(replacer.replaced, plans))
        replacer.hold(model, list(reader.frozen))
    return Report(replaced, fitter.count, relative)


def _nonlinear(model: Any, reader: Reader, relative: bool) -> Iterator[_Read]:
    for kind in (pyo.Constraint, pyo.Objective):
        for component in model.component_data_objects(
            kind, True, descend_into=(pyo.Block, Disjunct)
        ):
            body = component.body if kind is pyo.Constraint else component.expr
            if degree(body) > 1:
                with _naming(component):
                    parts = reader.split(body)
                yield _Read(
                    component, *(_with_its_linear_terms(reader, *parts) if relative else parts)
                )


def _agreed(plans: list[Plan]) -> list[Plan]:
    """Give a term that recurs in a block one request, which satisfies every use of it.

    The term is then placed once. Two copies would each have their own weights and their own
    error, and a solver would have to branch on both.
    """

    def places(plan: Plan) -> list[Hashable]:
        block = id(plan.component.parent_block())
        return [(block, piece.switches, piece.shape, piece.inputs) for piece in plan.pieces]

    agreed = dict[Hashable, Request]()
    for plan in plans:
        for place, request in zip(places(plan), plan.requests, strict=True):
            agreed[place] = request.joined(agreed.get(place, request))
    return [plan._replace(requests=[agreed[place] for place in places(plan)]) for plan in plans]


@contextmanager
def _naming(component: Any) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"{component.name} cannot be replaced: {error}") from None


def _tolerance(given: Any, component: Any) -> float:
    if isinstance(given, Mapping):
        # An objective cannot be hashed, since == on it makes a constraint.
        by_name = {getattr(key, "name", key): value for key, value in given.items()}
        given = by_name.get(component.name, by_name.get(component.parent_component().name))
    if not (isinstance(given, Real) and 0 < float(given) < math.inf):
        raise InvalidInput("`max_error` must have a number above 0 for it")
    return float(given)


def _side(component: Any) -> int:
    """Return 1 if a value that is too high only makes it worse, −1 if one that is too low, or 0."""
    if adding.is_in_a_disjunct(component.parent_block()):  # There every variable needs both bounds.
        return 0
    if component.ctype is pyo.Objective:
        return 1 if component.is_minimizing() else -1
    return int(component.has_ub()) - int(component.has_lb())


def _with_its_linear_terms(
    reader: Reader, kept: list[Any], nonlinear: Sum
) -> tuple[list[Any], Sum]:
    """Move into the nonlinear part the linear terms of its own variables.

    A relative error is a share of the whole expression in its variables, with any constant.
    """
    variables = {at for one in nonlinear.within() for at, _ in one.linear}
    others, parts = [], [nonlinear]
    for term in kept:
        own = {reader.number(one) for one in identify_variables(term, include_fixed=False)}
        if own <= variables:
            parts.append(reader.read(term))
        else:
            others.append(term)
    return others, Sum.of((part, 1) for part in parts)


def _check_signs(plan: Plan, fits: Mapping[Request, Fit], linear: Interval) -> None:
    """Refuse a sum whose terms may have both signs. `linear` bounds the terms that are no pieces.

    Relative errors add up to no more than that of their sum only if nothing cancels.
    """
    values = list(linear)
    for piece, request in zip(plan.pieces, plan.requests, strict=True):
        fit = fits[request]
        if piece.shape.is_exact:
            low, high = output_range(fit.subject.model, fit.formula.domain)
            ends = [end for end in (low, high) if abs(end) > ROUNDING * (high - low)]
        else:  # It was proved with a relative error, so it has one sign.
            ends = fit.formula(fit.formula.domain.middle[None]).tolist()
        values += [piece.weight * end for end in ends]
    if min(values) < 0 < max(values) and not all(one.shape.is_exact for one in plan.pieces):
        raise InvalidInput(
            "its terms have both signs, so a `relative` error in each says nothing of their sum."
            " Give it an absolute one."
        )
