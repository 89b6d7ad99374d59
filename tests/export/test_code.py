import ast
import csv
import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from tests.support.exports import CURVES, compiled
from tests.support.oracles import evaluate
from troprat_solver import Domain, Exportable, Model, breakpoints, fit, to_c


def test_c_in_double_is_the_model(case, tmp_path):
    reply = case.get("export", "c")
    case.check_exact(compiled(reply.content, tmp_path))
    names = re.findall(r'^ \* .* is (".*")', reply.content.decode("ascii"), re.MULTILINE)
    assert list(map(json.loads, names)) == [*case.model["features"], case.model["target"]]
    assert ("while (low < high)" in reply.text) == (len(case.low) == 1)


def test_c_in_float_keeps_to_its_stated_deviation(case, tmp_path):
    reply = case.get("export", "c", dtype="float32", name="int")
    assert "double" not in reply.text
    case.check_stated(compiled(reply.content, tmp_path, np.float32, "int"), reply)


def test_two_c_files_can_be_one(cases, tmp_path):
    named = {"a": cases("lattice"), "b": cases("learned"), "c": cases("curve")}
    source = b"".join(case.get("export", "c", name=name).content for name, case in named.items())
    for name, case in named.items():
        function = compiled(source, tmp_path, name=name)
        case.check_exact(function)
        assert np.isnan(function(np.full((1, len(case.low)), np.nan))).all()


def test_c_constants_lose_no_bit(tmp_path):
    values = [1 / 3, np.nextafter(1, 2), 5e-324, 1e22, -1.2345678901234567e300]
    W = np.stack([values, np.zeros(5)])
    source = to_c(Exportable(Model(W, [0, -np.inf], [-np.inf, 0]))).data
    assert compiled(source, tmp_path)(np.eye(5)).tolist() == values


def test_python_runs_with_numpy_alone(case, tmp_path):
    source = case.get("export", "python").content
    imports = [node for node in ast.walk(ast.parse(source)) if "Import" in type(node).__name__]
    assert [alias.name for node in imports for alias in node.names] == ["numpy"]
    (tmp_path / "exported.py").write_bytes(source)
    script = """import json, sys, exported
x = json.load(sys.stdin)
by_name = dict(list(zip(exported.FEATURES, zip(*x)))[::-1])
assert (exported.predict(by_name) == exported.predict(x)).all()
assert exported.predict(x[0]).shape == (1,) and exported.predict([]).shape == (0,)
print(json.dumps([exported.FEATURES, exported.predict(x).tolist()]))"""

    def function(x):
        command = [sys.executable, "-W", "error", "-c", script]
        output = subprocess.check_output(
            command, input=json.dumps(x.tolist()), cwd=tmp_path, text=True
        )
        features, y = json.loads(output)
        assert features == case.model["features"]
        return y

    case.check_exact(function)


@pytest.mark.parametrize("kind", CURVES)
def test_interpolating_the_breakpoints_gives_the_model(cases, kind):
    case = cases(kind)
    header, *rows = csv.reader(io.StringIO(case.get("export", "breakpoints").text, newline=""))
    knots, values = np.array(rows, float).T
    assert header == [*case.model["features"], case.model["target"].replace("=", "'=")]
    assert (knots[0], knots[-1]) == (*case.low, *case.high)
    assert np.diff(knots).min() > 1e-9
    assert len(knots) <= case.model["metrics"]["terms"]
    x = case.points(5000)
    np.testing.assert_allclose(np.interp(x[:, 0], knots, values), case.predict(x), atol=1e-10)


@pytest.mark.parametrize("seed", range(0, 120, 3))
def test_odd_curves_keep_their_shape(seed, tmp_path):
    """With equal and all but equal slopes, terms that meet in a point, and shared kinks."""
    random = np.random.default_rng(seed)
    terms = random.integers(1, 30)
    W = random.integers(-4, 5, terms) * (1 + random.choice([0, 0, 2e-16, 1e-9], terms))
    p, q = random.choice([0, 1e-9, 1], 2)[:, None] * random.integers(-3, 4, (2, terms)) - W / 3
    arrays = W[:, None], p, q, random.choice([-1e3, 1e-3, 1]), random.choice([0, 0.7, -50])
    subject = Exportable(Model(*arrays), Domain(np.array([-5.0]), np.array([5.0])))

    x = random.uniform(-5, 5, (500, 1))
    knots, values = breakpoints(subject)
    exact = {"rtol": 1e-12, "atol": 1e-9}
    assert (np.diff(knots) > 0).all()
    np.testing.assert_allclose(np.interp(x[:, 0], knots, values), evaluate(x, *arrays), **exact)
    x *= random.choice([1, 100], (500, 1))
    function = compiled(to_c(subject).data, tmp_path)
    np.testing.assert_allclose(function(x), evaluate(x, *arrays), rtol=1e-12, atol=1e-8)


def test_a_thermocouple_in_float_keeps_its_tolerance(public, tmp_path):
    x, y = public("thermocouple_k")
    result = fit(x, y, max_error=0.1)
    source, deviation = to_c(Exportable(result.model, result.domain), "float32")
    found = compiled(source, tmp_path, np.float32)(x.astype(np.float32))
    assert np.abs(found - result.model.predict(x)).max() <= deviation < 0.001
