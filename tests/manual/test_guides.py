"""The examples of the four guides."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

from tests.support.exports import compiled
from tests.support.manual import examples
from tests.support.solvers import true_optimum

needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def test_the_burners_and_the_can(alone):
    burners = alone(*examples("optimisers#add-a-model-to-a-program"), "python")
    assert burners[-2:] == ["[1, 0] [1, 1]", "11.4"]
    assert alone(*examples("optimisers#linearise-a-pyomo-model"), "python") == ["True True"]


@pytest.mark.slow
def test_the_heat_pumps_day_is_near_the_optimum_of_the_true_pump(alone):
    t = np.arange(24)
    outdoors = -6 * np.cos(2 * np.pi * (t - 4) / 24)
    demand = 5.8 - 0.22 * outdoors + 0.8 * np.exp(-((t - 7) ** 2) / 3)
    peaks = (0.14, 8, 5), (0.22, 18, 6), (-0.09, 13, 6), (-0.06, 3, 6)
    price = 0.22 + sum(height * np.exp(-((t - at) ** 2) / width) for height, at, width in peaks)

    def simulated(speeds):
        tanks, cost = [40], 0
        for air, speed, used, each in zip(outdoors, speeds, demand, price, strict=True):
            heat = 3.15 * (speed / 25) ** 0.92 * np.exp(0.031 * air) * (1.18 - 0.006 * tanks[-1])
            lift = tanks[-1] - air + 10 + 0.04 * speed
            cost += each * heat * lift / (tanks[-1] + 278) / (0.675 - 0.0006 * speed)
            tanks.append(tanks[-1] + (heat - used) / 1.16)
        return cost, np.array(tanks)

    held = NonlinearConstraint(lambda speeds: simulated(speeds)[1][1:], [30] * 23 + [40], 55)
    best = minimize(lambda s: simulated(s)[0], [55] * 24, bounds=[(25, 100)] * 24, constraints=held)
    speeds, cost = alone(*examples("optimisers#fit-a-model-that-solves-quickly"), "python")
    real, tanks = simulated(np.array(speeds.split(), float))
    assert [float(cost), real] == pytest.approx([best.fun] * 2, rel=0.02)
    assert 29 < tanks.min() < tanks.max() < 56


@pytest.mark.slow
def test_the_pypsa_recipe_keeps_to_its_true_curves_and_limits(alone):
    (code,) = examples("optimisers#choose-a-plants-size-in-pypsa")
    assert len(re.findall(r"= (?:add|approximate)\(|^fuel", code, re.MULTILINE)) <= 5
    code += """
powers = model["Generator-p"].solution.sel(name=["chp", "steam", "stack", "gas"]).T
shown = *powers, burnt["fuel"].solution, model["Generator-status"].solution.squeeze()
print([one.values.tolist() for one in shown])"""
    *_, size, solution = alone(code, "python")
    (p, q, used, gas, fuel, on), size = np.array(json.loads(solution)), float(size.split()[0])
    assert 0 < on.sum() < 168
    true = np.rint(on) * (20 + 1.9 * p + 0.3 * q + 0.004 * (p + 0.2 * q) ** 2)
    assert np.abs(fuel - true).max() <= 0.5
    assert max((q - 0.9 * p).max(), (p + 0.2 * q - 100).max(), (7.5 - abs(p - 52.5)).max()) < 1e-4
    assert 15 < used.max() <= size + 0.5
    assert np.abs(gas - (0.8 * used - 0.17 * used**2 / size)).max() <= 0.002 * size + 0.09


@pytest.mark.slow
def test_the_water_recipe_bounds_the_optimum_that_scip_finds(alone, tmp_path):
    (code,) = examples("optimisers#a-water-network")
    exec(code.partition("report =")[0], names := {})
    *_, pipes, figures = alone(code, "python")
    (bound, residual), true = map(float, figures.split()), true_optimum(names["net"], tmp_path)
    assert (0.98 * true < bound <= true, residual <= 0.1, "(0, 1)" in pipes) == (True, True, True)


@needs_cc
def test_the_firmwares_makefile_needs_no_service(alone, clone):
    makefile, program, build = examples("firmware#a-sensor-curve-in-integer-c")
    (clone / "sensor.mk").write_text(makefile)
    (clone / "main.c").write_text(program)
    printed = alone(f"{build}make -q -f sensor.mk")
    celsius = 1 / (1 / 298.15 + np.log(1000 / 3095) / 3950) - 273.15
    assert round(celsius, 1) == 52.8
    ratio = np.exp(3950 * (1 / 358.15 - 1 / 298.15))
    hundredths, reading = map(int, printed[-1].split())
    assert hundredths / 100 == pytest.approx(celsius, abs=0.101)
    assert reading == pytest.approx(4095 * ratio / (1 + ratio), abs=1.6)


@needs_cc
@pytest.mark.slow
def test_the_firmwares_formula(alone, clone):
    alone(*examples("firmware#a-formula-in-floating-point"))
    assert "float arctan_predict(const float x[1]);" in (clone / "arctan.h").read_text()
    function = compiled((clone / "arctan.c").read_bytes(), clone, np.float32, "arctan")
    x = np.linspace(0, 4, 10_000, dtype="f4")
    assert np.abs(function(x[:, None]) - np.arctan(x)).max() <= 0.001 + 1e-6


@pytest.mark.slow
def test_the_table_of_tests(alone, clone):
    printed = alone(*examples("measured-data#fit-a-table-of-tests"))
    (prediction,) = (line for line in printed if line[0].isdigit())
    y, lower, upper = map(float, prediction.split(","))
    assert y / 2 < lower < 10**15.3 / 300**4 < upper < 2 * y
    assert (clone / "effects.png").exists()


@pytest.mark.slow
def test_the_guide_to_serving(served, service, clone):
    first = json.loads(served(*examples("serving#name-a-model-and-call-it"))[-1])
    assert first["y"] == pytest.approx([7.84], abs=0.11)
    served(*examples("serving#replace-the-model"))
    second = service.predict("pump", [[0.82, 1.6], [0.9, 2]])
    assert second["model_id"] != first["model_id"]

    served(*examples("serving#predict-a-whole-file"))
    rows = np.loadtxt(clone / "answers.csv", delimiter=",", skiprows=1, usecols=(2, 3))
    assert (len(rows), np.ptp(rows, axis=1).max() <= 0.05) == (117, True)
    for code in examples("serving#call-it-from-python"):
        assert served(code, "python") == [str(np.array(second["y"]))]
