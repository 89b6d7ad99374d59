"""GLPK and CBC, run as programs on an exported file."""

import re
import shutil
import subprocess

import pyscipopt
import pytest


def optimum(solver, data, format, directory):
    """Return the least value of the file's own objective, or None if the solver finds none."""
    if not shutil.which(solver):
        pytest.skip(f"needs {solver}, from Debian's glpk-utils or coinor-cbc")
    problem, answer = directory / f"problem.{format}", directory / "answer.txt"
    problem.write_bytes(data)
    answer.write_text("")
    if solver == "glpsol":
        command = [solver, "--lp" if format == "lp" else "--freemps", problem, "-w", answer]
        pattern = r"^s (?:mip \d+ \d+ o|bas \d+ \d+ f f) (\S+)"
    else:
        command = [solver, problem, "solve", "solution", answer]
        pattern = r"^Optimal - objective value (\S+)"
    subprocess.run(command, capture_output=True, check=True, timeout=60)
    found = re.search(pattern, answer.read_text(), re.MULTILINE)
    return found and float(found[1])


def true_optimum(model, directory):
    """That of a nonlinear Pyomo model by SCIP, or the best that it finds in a long search."""
    model.write(path := str(directory / "original.nl"))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.setParams({"limits/totalnodes": 5000, "limits/gap": 1e-5})
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit", "totalnodelimit")
    return scip.getObjVal()
