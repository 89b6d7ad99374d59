"""Whole nonlinear models through `linearise`, beside Pyomo's own transformation and SCIP."""

import logging
import math
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt
from pyomo.contrib.fbbt.fbbt import fbbt
from scipy.interpolate import LinearNDInterpolator

from benchmarks.harness import table, timed
from benchmarks.optimisers import solved
from benchmarks.optimisers.nonlinear import MODELS
from troprat.optimisers.pyomo import linearise
from troprat.optimisers.pyomo.expressions import Reader, Sum
from troprat.optimisers.pyomo.pieces import Shape
from troprat_solver import Formula

LIMIT, PATIENCE = 60, 10  # Seconds, and the multiple of troprat's time that a peer gets.
MOST_POINTS = 2000  # Of one of the peer's grids. With more, Pyomo takes many minutes to build it.
FORMS = "disaggregated_logarithmic", "convex_combination"


def by_scip(model):
    """Return the true optimum, and the seconds that proving it to 0.01% took."""
    with tempfile.TemporaryDirectory() as directory:
        model.write(path := str(Path(directory, "model.nl")))
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(path)
    scip.setParams({"limits/time": LIMIT, "limits/gap": 1e-4})
    scip.optimize()
    return scip.getObjVal(), scip.getSolvingTime()


def allowed(tolerance, component):
    if not isinstance(tolerance, dict):
        return tolerance
    by_name = {getattr(key, "name", key): value for key, value in tolerance.items()}
    return by_name[component.parent_component().name]


def grid_error(call, reader, points):
    """Return how far one term is from its triangulation on an even grid, or ∞ if too large."""
    term = Sum(calls=((call, 1.0),))
    numbers = sorted({at for one in term.within() for at, _ in one.linear})
    variables = [reader.variables[at] for at in numbers]
    levels = [np.linspace(*one.bounds, 2 if one.is_binary() else points) for one in variables]
    if math.prod(map(len, levels)) > MOST_POINTS:
        return math.inf
    ranges = {f"x{at}": (own[0], own[-1] + 1e-9) for at, own in zip(numbers, levels, strict=True)}
    formula, random = Formula(Shape(term, ()).text, ranges), np.random.default_rng(0)
    nodes = np.stack(np.meshgrid(*levels), -1).reshape(-1, len(levels))
    x = random.uniform(nodes.min(axis=0), nodes.max(axis=0), (3000, len(levels)))
    x = np.where([one.is_binary() for one in variables], x.round(), x)
    if len(levels) == 1:
        return np.abs(np.interp(x[:, 0], nodes[:, 0], formula(nodes)) - formula(x)).max()
    return np.nanmax(
        np.abs(LinearNDInterpolator(nodes, formula(nodes), rescale=True)(x) - formula(x))
    )


def by_pyomo(build, form):
    """Return the model after `nonlinear_to_pwl`, with the fewest points for each tolerance."""
    (model, tolerance), reader, points = build(), Reader(), []
    with np.errstate(invalid="ignore"):  # It multiplies 0 by an infinite bound.
        fbbt(model)
    for one in model.component_data_objects(pyo.Var):
        if None not in one.bounds and one.ub - one.lb < 1e-9:  # Such a range has no triangulation.
            one.fix(one.lb)
    for component in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        calls = reader.split(component.expr if component is model.cost else component.body)[1].calls
        for number in (math.ceil(2 * 1.15**step) for step in count()) if calls else ():
            error = sum(abs(weight) * grid_error(call, reader, number) for call, weight in calls)
            if error == math.inf:
                return None
            if error <= allowed(tolerance, component):
                points.append((component, number))
                break
    for component, number in points:
        pyo.TransformationFactory("contrib.piecewise.nonlinear_to_pwl").apply_to(
            model, targets=[component], num_points=number, additively_decompose=True
        )
    pyo.TransformationFactory(f"contrib.piecewise.{form}").apply_to(model)
    return model


def by_troprat(build, relax):
    """Return the seconds to fit and to solve, the binaries, the optimum and the worst residual."""
    model, tolerance = build()
    fitting, report = timed(linearise, model, tolerance, relax=relax)
    solving = solved(model, 0, LIMIT)
    binaries = sum(one.binaries for one in report.replaced)
    if solving == math.inf:
        return fitting, solving, binaries, math.nan, 0.0
    worst = max(residual / allowed(tolerance, one) for one, residual in report.residuals().items())
    return fitting, solving, binaries, model.cost(), worst


def lines(ratios):
    for name, build in MODELS.items():
        fitting, solving, binaries, _, worst = by_troprat(build, relax=False)
        *_, bound, relaxed = by_troprat(build, relax=True)
        true, scip = by_scip(original := build()[0])
        gap = (true - bound) / abs(true) * (1 if original.cost.is_minimizing() else -1)
        limit = min(max(PATIENCE * solving, 2), LIMIT)
        models = [by_pyomo(build, form) for form in FORMS]
        peer = min(solved(one, 0, limit) if one else math.inf for one in models)
        if all(models):
            ratios.append(min(solving, LIMIT) / min(peer, limit))
        shown = (
            "too large"
            if not all(models)
            else f"over {limit:.2g} s"
            if peer > limit
            else f"{peer:.2g} s"
        )
        ours = f"{solving:.2g} s" if solving < math.inf else f"over {LIMIT} s"
        times = f"{fitting:.2g} s", ours, shown, f"{scip:.2g} s"
        yield name, binaries, *times, f"{max(worst, relaxed):.2f}", f"{gap:.2%}"


def main():
    logging.getLogger("pyomo").setLevel("ERROR")
    header = ["Model", "Binaries", "Fit", "Solve", "Pyomo's", "SCIP", "Residual", "Bound"]
    table(header, lines(ratios := []))
    mean = np.exp(np.log(ratios).mean())
    print(f"\nIn the geometric mean it takes at most {mean:.2f} of Pyomo's time.")
