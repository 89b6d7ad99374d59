"""Integer exports, linked for a Cortex-M0, beside the smallest plain even tables."""

import tempfile
from functools import partial
from itertools import count, product
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from benchmarks import functions
from benchmarks.harness import table, timed
from tests.support.firmware import flash_bytes, run_on_host
from troprat_solver import Exportable, approximate, fit, model_size, to_fixed

EXAMPLES = Path(__file__).parents[1] / "examples"
CURVE = """
    const uint32_t i = p0 >> {bits};
    return t[i] + ((t[i + 1] - t[i]) * (int32_t)(p0 - (i << {bits}) >> {cut}) + {half} >> {kept});
"""
MAP = """
    const int32_t u = p0 >> {cut} & {mask}, v = p1 >> {cut} & {mask};
    const int16_t *n = t + (p0 >> {bits}) * {stride} + (p1 >> {bits});
    const int32_t a = n[0] + ((n[1] - n[0]) * v + {half} >> {kept});
    const int32_t b = n[{stride}] + ((n[{stride} + 1] - n[{stride}]) * v + {half} >> {kept});
    return a + ((b - a) * u + {half} >> {kept});
"""


class Case:
    def __init__(self, truth, domain, steps, tolerance):
        self.truth, self.steps, self.tolerance = truth, np.array(steps), tolerance
        self.low, self.high = np.rint(domain / self.steps[:-1]).astype(int)
        each = np.meshgrid(*map(np.arange, self.low, self.high + 1), indexing="ij")
        self.codes = np.stack(each, -1).reshape(-1, len(self.low))

    def error(self, source, name):
        """The worst of every code, from the compiled function."""
        with tempfile.TemporaryDirectory() as directory:
            y = run_on_host(source, name, self.codes, Path(directory))[:, 0]
        return np.abs(y * self.steps[-1] - self.truth(self.codes * self.steps[:-1])).max()

    def plain(self, widths):
        """C for the truth's rounded values at knots so many counts apart, if that may do."""
        spans = self.high - self.low
        bits = (
            22 if np.log2(widths).std() or (np.log2(widths) % 1).any() else int(np.log2(widths[0]))
        )
        multipliers = np.floor(2**bits / np.array(widths)).astype(int)
        cells = (spans * multipliers >> bits) + 1
        knots = [
            np.arange(n + 1) * 2**bits / m + at
            for n, m, at in zip(cells, multipliers, self.low, strict=True)
        ]
        nodes = np.array(list(product(*knots)))
        values = np.rint(self.truth(nodes * self.steps[:-1]) / self.steps[-1]).astype(int)
        some = self.codes[:: 1 + len(self.codes) // 70_000]
        between = RegularGridInterpolator(knots, values.reshape(cells + 1))(some) * self.steps[-1]
        if np.abs(between - self.truth(some * self.steps[:-1])).max() > self.tolerance:
            return None
        kept = min(bits, 15)
        facts = {"bits": bits, "kept": kept, "cut": bits - kept, "half": 2**kept // 2}
        body = (CURVE if len(knots) == 1 else MAP).format(
            **facts, mask=2**kept - 1, stride=cells[-1] + 1
        )
        places = "".join(
            f"const uint32_t p{a} = ((x[{a}] < {low} ? {low} : x[{a}] > {high} ? {high} : x[{a}])"
            f" - {low}) * {multiplier}u;"
            for a, (low, high, multiplier) in enumerate(
                zip(self.low, self.high, multipliers, strict=True)
            )
        )
        head = f"#include <stdint.h>\nstatic const int16_t t[] = {{{', '.join(map(str, values))}}};"
        return f"{head}\nint32_t plain_predict(const int32_t *x) {{ {places} {body} }}".encode()

    def least_plain(self, widths):
        """The linked size of the first that meets the tolerance."""
        sources = filter(None, map(self.plain, widths))
        return linked(
            next(one for one in sources if self.error(one, "plain") <= self.tolerance), "plain"
        )


def linked(source, name):
    with tempfile.TemporaryDirectory() as directory:
        return flash_bytes([source], name, Path(directory))


def line(name, truth, fitting, tolerance):
    seconds, result = timed(fitting, max_error=tolerance, minimise="bytes")
    subject = Exportable.of(result, "ours")
    case = Case(truth, np.array(result.domain), subject.resolution, tolerance)
    source, spans = to_fixed(subject).data, case.high - case.low + 0.01
    assert case.error(source, "ours") <= tolerance
    if len(spans) == 1:
        cells = ([n] for n in count(1))
    else:
        cells = sorted(product(range(1, 80), repeat=2), key=lambda n: (n[0] + 1) * (n[1] + 1))
    shifts = sorted(product(range(16), repeat=len(spans)), key=sum, reverse=True)
    doubled = case.least_plain(2 ** np.array(each) for each in shifts)
    any_width, ours = case.least_plain(spans / each for each in cells), linked(source, "ours")
    size = model_size(result.model, result.domain, subject.resolution)
    ratio = f"{ours / min(doubled, any_width):.2f}"
    return (
        name,
        size.terms,
        size.bytes,
        ours,
        f"{doubled:,}",
        f"{any_width:,}",
        ratio,
        f"{seconds:.1f} s",
    )


def of_rows(name, path, tolerance, steps, falling=False, pinned=False):
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    x, y = np.hsplit(rows[np.lexsort(rows.T[-2::-1])], [-1])
    levels = list(map(np.unique, x.T))
    truth = RegularGridInterpolator(
        levels, y.reshape(list(map(len, levels))), "linear", False, None
    )
    options = {"between": "linear", "resolution": dict(enumerate(steps))}
    options["monotone"] = {0: "decreasing"} if falling else None
    options["through"] = [{"x": x[at], "y": y[at]} for at in (0, -1)] if pinned else None
    return line(name, truth, lambda **more: fit(x, y, **options, **more), tolerance)


def lines():
    yield of_rows("Thermistor", EXAMPLES / "thermistor.csv", 0.1, [1, 0.01], True, True)
    yield of_rows("Battery", functions.DATA / "battery_ocp.csv", 0.003, [1 / 65535, 1e-4], True)

    def sine(**options):
        steps = {"x": 2**-16, "f": 2**-14}
        return approximate("sin(2*pi*x)", {"x": [0, 0.25]}, resolution=steps, **options)

    yield line("Sine", lambda x: np.sin(2 * np.pi * x[:, 0]), sine, 2**-10)
    steps = {"x": 2**-15, "f": 2**-14}
    atan = partial(approximate, "atan(x)", {"x": [0, 1]}, resolution=steps)
    yield line("Arctangent", lambda x: np.arctan(x[:, 0]), atan, 0.001)
    yield of_rows("Motor", functions.DATA / "motor_efficiency.csv", 0.005, [1, 1, 1e-4])
    print(f"\nThe sine with the fewest points: {sine(max_error=2**-10).model.terms}")


def main():
    header = (
        "Case",
        "Points",
        "Tables",
        "Linked",
        "Plain, power of two",
        "Plain, any",
        "Ratio",
        "Fit",
    )
    table(header, lines())
