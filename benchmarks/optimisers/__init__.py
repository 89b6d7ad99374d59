"""Models in HiGHS, on one thread and to a gap of 0.1%, beside the forms that users have."""

import logging
import math
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy.interpolate import RegularGridInterpolator

from benchmarks import functions
from benchmarks.harness import table, timed
from benchmarks.optimisers import peers, problems
from troprat.optimisers import pyomo
from troprat_solver import Labels, approximate, fit

SEEDS, LIMIT = (0, 1, 2), 120
DAYS, PATIENCE = 5, 4
HEADER = ["Form", "Binaries", "Build", "Solve", "Objective", "Error at the solution"]


def ours(result, note=""):
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    name = f"troprat, `{result.report.kind}` of {result.model.terms} terms{note}"
    return peers.Form(name, lambda block, inputs, on=None: pyomo.add(block, result, inputs, on=on))


def solved(problem, seed, limit):
    """HiGHS's own seconds, or ∞."""
    found = SolverFactory("highs").solve(
        problem,
        threads=1,
        rel_gap=1e-3,
        time_limit=limit,
        solver_options={"random_seed": seed},
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if found.termination_condition.name != "convergenceCriteriaSatisfied":
        return math.inf
    found.solution_loader.load_vars()
    return found.timing_info.highs_time


def measured(build, form, error, limit, seeds):
    """The median seconds, and a line of the table."""
    places, times = [], []

    def place(block, inputs, *on):
        places.append((inputs, on, outputs := form.place(block, inputs, *on)))
        return outputs

    building, problem = timed(build, place)
    building += timed(form.finish, problem)[0]
    binaries = sum(one.is_binary() for one in problem.component_data_objects(pyo.Var))
    for seed in seeds:
        times.append(solved(problem, seed, limit) if times.count(math.inf) < 2 else math.inf)
    line = form.name, f"{binaries:,}", f"{building:.1f} s"
    if (seconds := np.median(times)) == math.inf:
        return seconds, (*line, f"over {limit:.0f} s", "", "")
    worst = max(
        error(list(map(pyo.value, inputs.values())), target, pyo.value(output))
        for inputs, on, outputs in places
        for target, output in outputs.items()
        if all(pyo.value(one) > 0.5 for one in on)
    )
    return seconds, (*line, f"{seconds:.2f} s", f"{pyo.value(problem.cost):.4g}", f"{worst:.2f}")


def compared(build, forms, error, patience, seeds=SEEDS):
    """Errors are shares of the tolerance. The later forms get `patience` times the first's time."""
    limit = LIMIT
    for number, form in enumerate(forms):
        seconds, line = measured(build, form, error, limit, seeds)
        limit = limit if number else min(LIMIT, patience * seconds)
        yield line


def heat_pump():
    """The rows, and the function that they stand for."""
    rows = np.loadtxt(functions.DATA / "heat_pump_cycle.csv", delimiter=",", skiprows=1)
    x, y = np.hsplit(rows[np.lexsort(rows.T[2::-1])], [3])
    levels = list(map(np.unique, x.T))
    grid = RegularGridInterpolator(levels, y.reshape(13, 13, 13, 2), "linear", False, None)
    return x, y, lambda *x: dict(zip("QW", grid(x).tolist(), strict=True))


def of_dispatch():
    """Each form solves five days, and is stopped at `PATIENCE` times the first form's time."""
    x, y, truth = heat_pump()
    options = {"max_error": 0.01, "relative": True, "between": "linear", "minimise": "binaries"}
    options["labels"] = Labels(["Ta", "Tw", "n"], targets=["Q", "W"])
    forms = [
        ours(fit(x, y, parameters=[0], **options), ", with `parameters`"),
        peers.by_hand(truth),
    ]

    def error(x, name, y):
        return abs(y / truth(*x)[name] - 1) / 0.01

    for day in range(DAYS):
        build = partial(problems.dispatch, seed=day)
        for line in compared(build, forms, error, PATIENCE, SEEDS[:1]):
            yield day, *line


def of_formulas(build, formulas, *more):
    texts, domain, tolerances = formulas
    forms = [
        ours(approximate(texts, domain, max_error=tolerances, minimise="binaries")),
        *more,
        *(peers.triangulated(formulas, name) for name in peers.TRANSFORMATIONS),
        peers.networks(formulas),
    ]

    def error(x, name, y):
        return abs(y - formulas(*x)[name]) / tolerances[name]

    return compared(build, forms, error, PATIENCE)


def main():
    logging.getLogger("pyomo.core").setLevel("ERROR")  # OMLT starts each input out of bounds.
    table(["Day", *HEADER], of_dispatch())
    table(HEADER, of_formulas(problems.pumps, problems.PUMP))
    squares = (peers.squares(problems.PRODUCT, name) for name in peers.REPRESENTATIONS)
    table(HEADER, of_formulas(problems.pooling, problems.PRODUCT, *squares))
