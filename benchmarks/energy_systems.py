"""Plants in PyPSA and linopy, in HiGHS on one thread and to a gap of 0.1%."""

import logging
import warnings

import linopy
import numpy as np
import pandas as pd

from benchmarks.harness import table, timed
from tests.support.manual import examples
from troprat.optimisers.linopy import add
from troprat_solver import Exportable, approximate, breakpoints

HIGHS = {"io_api": "direct", "output_flag": False, "threads": 1, "mip_rel_gap": 1e-3}


def seconds_to_solve(model, **options):
    assert model.solve("highs", **HIGHS | options)[1] == "optimal"
    return model.solver_model.getRunTime()


def recipe():
    """Return the manual's network, with its model built but not solved."""
    (code,) = examples("optimisers#choose-a-plants-size-in-pypsa")
    exec(code.partition("network.optimize.solve")[0], names := {})
    return names


def plant(hours, seed=0):
    """A store of hydrogen evens out an electrolyser that follows the price of power."""
    t, random = pd.RangeIndex(hours, name="hour"), np.random.default_rng(seed)
    price = pd.Series(60 + 35 * np.sin(2 * np.pi * t / 24) + random.normal(0, 15, hours), t).clip(1)
    model = linopy.Model()
    power, made = (model.add_variables(0, coords=[t], name=name) for name in ("power", "made"))
    stored = model.add_variables(0, 300, coords=[t], name="stored")
    model.add_constraints(stored == stored.roll(hour=1) + made - 20)
    return model, power, made, price


def week(form, curve, seed):
    """An electrolyser of 50 MW that can be off, and whose curve bends both ways."""
    model, power, made, price = plant(168, seed)
    on = model.add_variables(coords=power.coords, binary=True, name="on")
    if form == "troprat":
        model.add_constraints(made == add(model, curve, [power], on=on)["f"])
    else:
        x, y = breakpoints(Exportable.of(curve))
        model.add_piecewise_formulation((power, x), (made, y.ravel()), active=on, method=form)
    model.add_objective((price * power).sum())
    return seconds_to_solve(
        model, **{"reformulate_sos": True} if form == "sos2" else {}
    ), model.nvars


def year():
    curve = approximate("p/0.78 + 0.5*p^2", {"p": [0, 0.65]}, max_error=0.002)
    model, power, made, price = plant(8760)
    size = model.add_variables(0, 200, name="size")
    building, outputs = timed(add, model, curve, [made], "at_least", size=size)
    model.add_constraints(power == outputs["f"])
    model.add_objective((price * power).sum() + 1e5 * size)
    return len(model.binaries), f"{building:.2g} s", f"{seconds_to_solve(model):.2g} s"


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    model = recipe()["model"]
    line = "The PyPSA recipe", model.binaries.nvars, "", f"{seconds_to_solve(model):.2g} s"
    table(["Problem", "Binaries", "Build", "Solve"], [line, ("A year, with a size", *year())])

    curve = approximate(
        "0.8*p*p/(p + 2)*(1 - 0.004*p) + 2*tanh((p - 20)/6)", {"p": [8, 50]}, max_error=0.05
    )
    forms = "troprat", "incremental", "sos2"
    each = (
        (form, np.median([week(form, curve, seed) for seed in range(5)], axis=0)) for form in forms
    )
    table(
        ["A week", "Variables", "Solve"],
        ((form, f"{n:,.0f}", f"{s:.2g} s") for form, (s, n) in each),
    )
