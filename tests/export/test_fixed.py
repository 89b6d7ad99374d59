"""Integer C, compiled and run on every input code."""

import re
import subprocess

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.support.exports import HOSTILE
from tests.support.firmware import STRICT, flash_bytes, run_on_host, tool
from troprat_solver import (
    Domain,
    Exportable,
    FactoredModel,
    InvalidInput,
    Labels,
    Table,
    approximate,
    fit,
    inverse,
    model_size,
    to_c,
    to_fixed,
)
from troprat_solver.integer.targets import integer_functions

FAR = [-(2**31), 2**31 - 1]


def every_code(domain, steps):
    """On a grid, with an axis for each input."""
    low, high = np.rint(np.array(domain) / steps[: len(domain.min)]).astype(int)
    return np.stack(np.meshgrid(*map(np.arange, low, high + 1), indexing="ij"), -1)


def results(subject, codes, directory):
    flat = codes.reshape(-1, codes.shape[-1])
    found = run_on_host(
        to_fixed(subject).data, subject.name, flat, directory, subject.model.targets
    )
    return found.reshape(*codes.shape[:-1], -1)


def random_subject(seed):
    """Sums of tables with each kind of axis, from a few counts to a billion."""
    random = np.random.default_rng([seed, 5])
    features, targets = 1 + seed % 4, 1 + (seed % 3 == 2)
    size, height = 2 ** random.choice([2, 7, 12, 22]), 2 ** random.choice([3, 10, 16, 28])

    def axis():
        cells = random.integers(1, 6)
        widths = [
            random.integers(1, size, cells),
            size >> random.integers(0, 3, cells),
            [size] * cells,
        ]
        return np.cumsum([0, *widths[random.integers(3)]]).astype(float)

    knots, unit = [axis() for _ in range(features)], 2.0 ** random.choice([-1, 0, 3])
    low, steps = random.integers(-5000, 5000, features), random.uniform(0.01, 3, features + targets)

    def table(own):
        nodes = random.integers(-height, height, (np.prod([len(knots[at]) for at in own]), targets))
        values = nodes // 8 * unit * steps[features:]
        return Table(np.eye(features)[own], [knots[at] for at in own], values)

    tables = [table(list(range(features))), *map(table, [[0]] * (seed % 2))]
    model = FactoredModel(tables, 1 / steps[:features], low * steps[:features])
    domain = Domain(low * steps[:features], (low + [k[-1] for k in knots]) * steps[:features])
    near = [
        random.choice(np.r_[FAR, k + at, k + at - 1, random.integers(at, at + k[-1], 500)], 5000)
        for k, at in zip(knots, low, strict=True)
    ]
    return Exportable(model, domain, resolution=steps), np.transpose(near).astype(np.int64)


@pytest.mark.parametrize("seed", range(24))
def test_the_code_is_the_model_to_within_what_it_says(seed, tmp_path):
    subject, codes = random_subject(seed)
    steps, y = np.split(subject.resolution, [subject.width]), results(subject, codes, tmp_path)
    exact = subject.model.predict((codes * steps[0]).clip(*subject.domain)).reshape(y.shape)
    header = " ".join(to_fixed(subject).data.decode().replace(" * ", " ").split())
    stated = np.array(re.findall(r"within ([\d.]+) counts", header), float)
    assert (np.abs(y - exact / steps[1]).max(axis=0) <= stated).all()
    assert stated.max() < 3
    checked = integer_functions(subject.model, subject.domain, subject.resolution)
    assert np.array_equal(y.T, [function(codes) for function, _ in checked])


FOR_AVR = re.compile(rb"#ifdef __AVR__.*?#else", re.DOTALL)


@pytest.mark.parametrize("seed", range(0, 24, 5))
def test_two_exports_link_for_a_small_chip_with_no_library_and_compile_as_cpp(seed, tmp_path):
    subjects = [
        Exportable(**vars(random_subject(seed + at)[0]) | {"name": name, "warnings": HOSTILE})
        for at, name in enumerate(("first", "second"))
    ]
    sources = [to_fixed(subject).data for subject in subjects]
    code = re.sub(rb"/\*.*?\*/", b"", b"".join(sources), flags=re.DOTALL)
    assert not re.search(rb"float|double|[/%]|#include (?!<stdint.h>)", FOR_AVR.sub(b"", code))
    widths = re.findall(rb"uint(\d+)_t first_\w+\[(\d+)\] first_ROM =", code)
    size = model_size(subjects[0].model, subjects[0].domain, subjects[0].resolution).bytes
    assert size == sum(int(bits) * int(count) for bits, count in widths) // 8
    assert flash_bytes(sources, "first", tmp_path, library="") > size
    for compiler, language in (("cc", "-std=c99"), ("c++", "-xc++ -std=c++11")):
        flags = f"{STRICT} {language} -O2 -shared -fPIC 0.c 1.c -o both.so"
        subprocess.run([tool(compiler), *flags.split()], cwd=tmp_path, check=True)
        assert b"\0first_predict\0" in (tmp_path / "both.so").read_bytes()


@pytest.mark.parametrize("seed", range(12))
def test_a_fit_keeps_its_tolerance_and_its_shape_on_every_code(seed, tmp_path):
    random, features = np.random.default_rng(seed), 1 + (seed % 3 == 2)
    levels = [np.sort(random.choice(400 // features**2, 9, False)) / 8 - 3 for _ in range(features)]
    rises = random.exponential(1, [9] * features) * (random.random([9] * features) < 0.8)
    values, sign = 20 + rises.cumsum(axis=0).cumsum(axis=-1) ** 0.7, (-1) ** seed
    values = sign * (values + random.normal(0, 0.03, values.shape)).round(2)
    x = np.stack(np.meshgrid(*levels, indexing="ij"), -1).reshape(-1, features)
    steps, relative = np.array([1 / 64] * features + [random.choice([0.01, 0.001])]), seed % 4 == 1
    side, tolerance = ("both", "below", "both", "above")[seed // 3], 0.015 if relative else 0.3
    pins = [{"x": x[at], "y": values.flat[at]} for at in (0, -1) if side == "both"]
    low, high = values.min() - 0.02, values.max() + 0.02
    result = fit(
        x,
        values.ravel(),
        max_error=tolerance,
        relative=relative,
        side=side,
        between="linear",
        monotone={0: "increasing" if sign > 0 else "decreasing"},
        through=pins,
        bounds=[low, high] if side == "both" else None,
        resolution=dict(enumerate(steps)),
        minimise=("bytes", "terms")[seed % 5 == 0],
    )
    assert (result.stop_reason, result.guarantee.kind) == ("target_reached", "proved")
    codes = every_code(result.domain, steps)
    y = results(Exportable.of(result), codes, tmp_path)[..., 0] * steps[-1]
    truth = RegularGridInterpolator(levels, values)(codes * steps[:-1])
    errors = (y - truth) / (np.abs(truth) if relative else 1)
    assert np.abs(errors).max() == pytest.approx(result.report.integer.max_error)
    assert (np.abs(errors).max() <= tolerance, result.report.integer.checked) == (
        True,
        "every_code",
    )
    assert (errors * {"both": 0, "below": -1, "above": 1}[side]).min() >= -1e-12
    assert (sign * np.diff(y, axis=0)).min() >= 0
    if pins:
        assert [y.flat[0], y.flat[-1]] == pytest.approx([pin["y"] for pin in pins], abs=1e-9)
        assert low - 1e-9 <= y.min() <= y.max() <= high + 1e-9


def test_the_fewest_bytes_are_no_more_than_those_of_the_fewest_points(tmp_path):
    options = {"max_error": 2**-10, "resolution": {"x": 2**-16, "f": 2**-14}}
    few, small = (
        Exportable.of(approximate("sin(2*pi*x)", {"x": [0, 0.25]}, minimise=measure, **options))
        for measure in ("terms", "bytes")
    )
    sizes = [model_size(one.model, one.domain, one.resolution) for one in (few, small)]
    assert sizes[0].terms <= min(sizes[1].terms, 13)
    assert sizes[1].bytes < sizes[0].bytes / 2
    for subject in (few, small):
        y = results(subject, codes := np.arange(2**14 + 1)[:, None], tmp_path)
        assert np.abs(y / 2**14 - np.sin(2 * np.pi * codes / 2**16)).max() <= 2**-10


@pytest.mark.parametrize("offset", [0, 9e7])
def test_the_model_itself_keeps_pins_that_lie_on_its_bounds(offset):
    x = np.arange(101.0)
    pins = [{"x": offset + at / 10, "y": at**2 / 100} for at in (0, 37, 100)]
    options = {"through": pins, "bounds": [0, 100], "monotone": {0: "increasing"}, "max_error": 1}
    result = fit(
        offset + x / 10, x**2 / 100, resolution={0: 0.1, 1: 0.01}, minimise="bytes", **options
    )
    assert result.stop_reason == "target_reached"
    assert result.model.predict([pin["x"] for pin in pins]) == pytest.approx(
        [0, 13.69, 100], abs=1e-6
    )


def test_a_sums_rounded_nodes_keep_its_bounds():
    box, steps = dict.fromkeys("abcdg", (0, 1)), dict.fromkeys(range(6), 0.01)
    result = approximate("a+b+c+d+g", box, max_error=0.05, bounds=[0, 5], resolution=steps)
    low, high = result.model.predict(np.array(result.domain))
    assert (result.stop_reason, low > -1e-12, high < 5 + 1e-12) == ("target_reached", True, True)


def test_a_side_goes_with_a_pin_on_the_formula_itself(tmp_path):
    options = {"side": "above", "through": [{"x": 0, "y": 0}], "resolution": {0: 0.01, 1: 0.001}}
    result = approximate("sin(x)", {"x": [0, 1.5]}, max_error=0.01, **options)
    y = results(Exportable.of(result), codes := np.arange(151)[:, None], tmp_path)
    errors = y / 1000 - np.sin(codes / 100)
    assert errors[0] == errors.min() == 0 < errors.max() <= 0.01
    assert result.model.terms < 10


def test_a_target_that_is_zero_needs_no_tolerance():
    assert not fit([0, 1, 2], [0, 0, 0], resolution={0: 1, 1: 1}).report.integer.max_error


def test_too_many_codes_to_check_are_bounded(tmp_path):
    steps = {"x": 1e-7, "f": 1e-8}
    result = approximate("exp(x)", {"x": [-2, 2]}, max_error=1e-3, relative=True, resolution=steps)
    assert (result.stop_reason, result.report.integer.checked) == ("target_reached", "bounded")
    codes = np.random.default_rng(0).integers(-2e7, 2e7, (200_000, 1))
    errors = results(Exportable.of(result), codes, tmp_path) * 1e-8 / np.exp(codes * 1e-7) - 1
    assert 5e-4 < np.abs(errors).max() <= result.report.integer.max_error <= 1e-3


@pytest.mark.parametrize("tolerance", [0.05, None])
def test_scattered_rows_of_many_inputs_and_several_targets(tolerance, tmp_path):
    x = np.random.default_rng(0).uniform(0, 1, (300, 5))
    y = np.column_stack([x[:, 0] * x[:, 1] + np.sin(3 * x[:, 4]), x[:, 2] ** 2 - x[:, 3]])
    labels = Labels(list("abcde"), targets=["p", "q"])
    steps = dict.fromkeys("abcde", 1 / 1023) | {"p": 1e-3, "q": 2e-3}
    result = fit(x, y, max_error=tolerance, max_terms=300, resolution=steps, labels=labels)
    found = results(Exportable.of(result), np.rint(x * 1023).astype(int), tmp_path) * [1e-3, 2e-3]
    stated = [one.report.integer.max_error for one in result.by_target]
    assert np.abs(found - y).max(axis=0) == pytest.approx(stated)
    assert max(stated) <= 0.05


def test_an_inverse_has_integer_code_too(tmp_path):
    steps = {"x": 1e-3, "f": 1e-3}
    result = approximate("x**3 + x/4", {"x": [-1, 2]}, max_error=0.01, resolution=steps)
    model, domain = inverse(result.model, result.domain)
    codes = every_code(domain, np.full(1, 1e-3))
    x = results(Exportable(model, domain, resolution=[1e-3, 1e-3]), codes, tmp_path)[:, 0]
    dense = np.linspace(-1, 2, 300_001)
    assert (
        np.abs(x - 1000 * np.interp(codes[:, 0] / 1000, result.model.predict(dense), dense)).max()
        < 1.5
    )
    assert np.diff(x).min() >= 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": {"x": 1e-3, "f": 0.02}}, "0.02 is too coarse for 'f'"),
        ({"resolution": {"x": 0.5, "f": 1e-3}}, "too coarse for 'x'"),
        ({"resolution": {"x": 1e-12, "f": 1e-3}}, "too fine for 'x'"),
        ({"resolution": {"x": 1e-3}}, "needs a step above 0 for 'f'"),
        ({"resolution": {"x": 1e-3, "y": 1}}, "'y', which is not among 'x', 'f'"),
        ({"minimise": "bytes"}, '`minimise: "bytes"` needs `resolution`'),
        ({"resolution": {0: 1, 1: 1}, "curvature": "convex"}, "`resolution` .* `curvature`"),
        ({"resolution": {0: 1, 1: 1}, "form": "single"}, "`resolution` .* `form"),
    ],
)
def test_steps_that_cannot_work_are_refused_up_front(options, message):
    with pytest.raises(InvalidInput, match=message):
        approximate("x**2", {"x": [0, 2]}, max_error=0.01, callback=pytest.fail, **options)


def test_a_model_that_is_not_on_counts_is_refused():
    result = approximate("abs(x - y)", {"x": [0, 2], "y": [0, 1]}, max_error=0.1)
    for resolution in (None, [0.1] * 3):
        with pytest.raises(InvalidInput, match="`resolution`"):
            to_fixed(Exportable(result.model, result.domain, resolution=resolution))


def test_integer_code_meets_a_weighted_tolerance(tmp_path):
    x = np.arange(0, 1001, 5.0)
    options = {"resolution": {0: 1, 1: 0.05}, "minimise": "bytes", "weights": np.full(len(x), 5)}
    result = fit(x, 3 * np.sqrt(x), max_error=1.5, **options)
    found = results(Exportable.of(result), x.astype(int)[:, None], tmp_path)[:, 0] * 0.05
    assert result.stop_reason == "target_reached"
    assert 5 * np.abs(found - 3 * np.sqrt(x)).max() <= result.report.weighted_error <= 1.5


def test_the_error_holds_at_an_end_code_outside_the_domain(tmp_path):
    result = approximate(
        "sqrt(x)", {"x": [0.4, 1000]}, max_error=0.5, resolution={"x": 1, "f": 0.01}
    )
    found = results(Exportable.of(result), codes := np.arange(1001)[:, None], tmp_path) * 0.01
    assert np.abs(found - np.sqrt(codes)).max() <= result.report.integer.max_error <= 0.5


def test_an_end_code_with_no_value_is_said_to_stand_for_the_domains_end(tmp_path):
    result = approximate(
        "log(x)", {"x": [0.4, 1000]}, max_error=0.5, resolution={"x": 1, "f": 0.01}
    )
    found = results(Exportable.of(result), codes := np.arange(1001)[:, None], tmp_path) * 0.01
    assert np.abs(found - np.log(codes.clip(0.4))).max() <= result.report.integer.max_error
    assert b"held to 0.4 to 1000" in to_fixed(Exportable.of(result)).data


def test_floating_point_code_does_not_compile_where_a_double_has_32_bits(tmp_path):
    subject = Exportable.of(approximate("sqrt(x)", {"x": [1, 2]}, max_error=0.01))
    command = [
        tool("avr-gcc"),
        "-mmcu=atmega328p",
        "-std=c99",
        "-xc",
        "-c",
        "-",
        "-o",
        tmp_path / "o",
    ]
    refused = subprocess.run(command, input=to_c(subject).data, capture_output=True)
    assert (refused.returncode, b"dtype_float32" in refused.stderr) == (1, True)
    subprocess.run(command, input=to_c(subject, "float32").data, check=True)
