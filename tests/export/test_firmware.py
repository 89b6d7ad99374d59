"""Headers and test vectors, on the host and on a simulated AVR, and the size of linked code."""

import io
import re
import subprocess
from functools import cache, partial
from itertools import product

import numpy as np
import pytest

from benchmarks import firmware
from tests.support.firmware import STRICT, tool
from troprat_solver import Domain, Exportable, Model, Table, approximate, export_model, to_vectors

STEPS = {"x": 0.01, "y": 0.01, "z": 0.01, "f": 0.001, "g": 0.001}
CASES = {
    "a curve": ("exp(x)", "x", {}),
    "even knots": ("exp(x)", "x", {"minimise": "bytes"}),
    "a table": ("exp(x*y/2)", "xy", {"monotone": {"x": "increasing"}}),
    "a network": ("x*y/z", "xyz", {}),
    "two targets": ({"f": "x*x", "g": "sqrt(x)"}, "x", {}),
    "a single model": ("x*y", "xy", {"form": "single"}),
}
MAIN = """
#include "unit.h"
#include <stdio.h>
#ifdef __AVR__
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#define COPY memcpy_P
#else
#include <string.h>
#define PROGMEM
#define COPY memcpy
#endif
static const {number} rows[][unit_INPUTS + unit_OUTPUTS] PROGMEM = {{ {rows} }};
int main(void)
{{
    {number} row[unit_INPUTS + unit_OUTPUTS], y[unit_OUTPUTS];
    const char *verdict = "right\\n";
    for (unsigned at = 0; at < sizeof rows / sizeof row; at++) {{
        COPY(row, rows[at], sizeof row);
        {call};
        for (int t = 0; t < unit_OUTPUTS; t++)
            if (y[t] != row[unit_INPUTS + t]) verdict = "wrong\\n";
    }}
#ifdef __AVR__
    UCSR0B = 1 << TXEN0;
    for (; *verdict; verdict++) {{ while (!(UCSR0A & 1 << UDRE0)) {{}} UDR0 = *verdict; }}
    sleep_mode();
#else
    fputs(verdict, stdout);
#endif
}}
"""


@cache
def fitted(case, in_counts):
    formula, inputs, options = CASES[case]
    if in_counts:
        names = [*inputs, *(formula if isinstance(formula, dict) else "f")]
        options = options | {"resolution": {name: STEPS[name] for name in names}}
    return approximate(formula, dict.fromkeys(inputs, (1, 2)), max_error=0.02, **options)


def table(export):
    return np.loadtxt(io.BytesIO(export.data), delimiter=",", skiprows=1, ndmin=2)


def written(case, number, directory):
    """Write a model's source and header, and a program that checks it on its vectors."""
    result, dtype = fitted(case, number == "int32_t"), "float32" if number == "float" else "float64"
    export = partial(export_model, result, name="unit", dtype=dtype)
    source, header = ("fixed", "fixed_h") if number == "int32_t" else ("c", "h")
    (directory / "unit.c").write_bytes(export(source).data)
    (directory / "unit.h").write_bytes(export(header).data)
    rows = ", ".join(f"{{{line}}}" for line in export("vectors").data.decode().splitlines()[1:])
    call = "unit_predict(row, y)" if result.model.targets > 1 else "y[0] = unit_predict(row)"
    (directory / "main.c").write_text(MAIN.format(number=number, rows=rows, call=call))


KINDS = [
    *product(list(CASES)[:5], ["int32_t"]),
    *product(["a curve", "a table", "a network", "a single model"], ["float"]),
]


@pytest.mark.parametrize(("case", "number"), [*KINDS, ("two targets", "double")])
def test_the_code_gives_its_vectors_and_its_header_serves_c_plus_plus(case, number, tmp_path):
    written(case, number, tmp_path)
    build = partial(subprocess.run, cwd=tmp_path, check=True)
    build([tool("cc"), "-std=c99", *STRICT.split(), "-include", "stdint.h", "-c", "unit.c"])
    build(
        [
            tool("g++"),
            "-w",
            "-fpermissive",
            "-Wno-narrowing",
            "-include",
            "unit.h",
            "main.c",
            "unit.o",
        ]
    )
    assert subprocess.check_output([tmp_path / "a.out"]) == b"right\n"


@pytest.mark.parametrize(("case", "number"), KINDS)
def test_on_an_avr_the_tables_take_no_ram_and_give_the_same_outputs(case, number, tmp_path):
    written(case, number, tmp_path)
    command = [tool("avr-gcc"), "-mmcu=atmega328p", "-std=c99", "-Os"]
    subprocess.run([*command, "-Wall", "-Werror", "-c", "unit.c"], cwd=tmp_path, check=True)
    sections = subprocess.check_output(["avr-size", "-A", tmp_path / "unit.o"], text=True)
    assert ".progmem" in sections
    assert not re.search(r"^\.(data|rodata|bss)\S* +[1-9]", sections, re.MULTILINE)
    subprocess.run([*command, "main.c", "unit.o", "-o", "image.elf"], cwd=tmp_path, check=True)
    chip = [tool("simavr"), "-m", "atmega328p", "-f", "16000000", tmp_path / "image.elf"]
    done = subprocess.run(chip, capture_output=True, text=True, timeout=60)
    assert "right" in done.stdout + done.stderr


def test_integer_vectors_have_the_worst_code_and_counts_beyond_the_ends():
    result = fitted("a curve", True)
    x, y = table(export_model(result, "vectors")).T
    inside = (x >= 100) & (x <= 200)
    worst = np.abs(y[inside] * 0.001 - np.exp(x[inside] * 0.01)).max()
    assert worst == pytest.approx(result.report.integer.max_error)
    assert {-(2**31), 99, 100, 200, 201, 2**31 - 1} <= set(x)


def test_vectors_have_the_corners_and_the_worst_point():
    result = fitted("a single model", False)
    x, y, f = table(export_model(result, "vectors")).T
    assert set(product([1, 2], repeat=2)) <= set(zip(x, y, strict=True))
    assert np.abs(f - x * y).max() == pytest.approx(result.guarantee.max_error, rel=1e-3)


def test_vectors_have_every_grid_point_and_every_knot_along_a_sum():
    knots, ridge = [np.array([0, 0.3, 1]), np.array([0, 0.1, 0.8, 1])], np.array([0, 0.45, 1.7, 2])
    grid = Table(np.eye(2), knots, np.arange(12.0)[:, None] ** 2)
    model = Model.sum([grid, Table(np.ones((1, 2)), [ridge], np.array([[0.0], [1], [0], [3]]))])
    x = table(to_vectors(Exportable(model, Domain(np.zeros(2), np.ones(2)))))[:, :2]
    assert all(np.abs(x - point).max(axis=1).min() < 1e-12 for point in product(*knots))
    assert all(np.abs(x.sum(axis=1) - knot).min() < 1e-12 for knot in ridge)


@pytest.mark.parametrize(
    ("text", "ends", "steps", "tolerance"),
    [
        ("atan(x)", [0, 1], (2**-12, 2**-12), 0.002),
        ("sin(2*pi*x)", [0, 0.25], (2**-16, 2**-14), 2**-10),
        ("x*x - 3", [-1, 1], (2**-8, 2**-8), 0.02),
    ],
)
@pytest.mark.slow
def test_the_fewest_bytes_link_no_larger_than_a_plain_table(text, ends, steps, tolerance):
    fitting = partial(
        approximate, text, {"x": ends}, resolution=dict(zip("xf", steps, strict=True))
    )
    *_, ratio, _ = firmware.line(
        text, lambda x: eval(text, vars(np) | {"x": x[:, 0]}), fitting, tolerance
    )
    assert float(ratio) <= 1
