"""The example tables. Each comes from a formula, and is of no real device.

`python -m troprat.examples DIRECTORY` writes them.
"""

import math
import random
import sys
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple


def pump() -> Iterator[str]:
    """Yield a pump's head in metres, against its speed and flow."""
    yield "speed,flow,head"
    for speed in (0.6 + step / 20 for step in range(9)):
        for flow in (step / 4 for step in range(13)):
            head = 12 * speed**2 + 0.8 * speed * flow - 0.5 * flow**2
            yield f"{speed:.2f},{flow:.2f},{head:.3f}"


def thermistor() -> Iterator[str]:
    """Yield the 12-bit readings of an NTC thermistor with B = 3950 K, below an equal resistor."""
    yield "adc,celsius"
    for adc in range(160, 3961, 8):
        yield f"{adc},{1 / (1 / 298.15 + math.log(adc / (4095 - adc)) / 3950) - 273.15:.3f}"


def heat_pump() -> Iterator[str]:
    """Yield a heat pump's heat and power in kW.

    They depend on the outdoor and tank temperatures in °C, and on the speed in %.
    """
    yield "outdoors,tank,speed,heat,power"
    for outdoors, tank, speed in product(range(-10, 11, 2), range(30, 56, 5), range(25, 101, 5)):
        heat = 3.15 * (speed / 25) ** 0.92 * math.exp(0.031 * outdoors) * (1.18 - 0.006 * tank)
        lift = tank - outdoors + 10 + 0.04 * speed
        power = heat * lift / (tank + 278) / (0.675 - 0.0006 * speed)
        yield f"{outdoors},{tank},{speed},{heat:.4f},{power:.4f}"


def fatigue() -> Iterator[str]:
    """Yield noisy cycles to failure, each the mean of some tests. Every fiftieth row is wrong."""
    yield "material,stress,celsius,tests,cycles"
    draw, materials = random.Random(0), {"steel": (15.5, 4), "brass": (14, 3.5), "alloy": (12, 2.9)}
    for row in range(300):
        name, tests = draw.choice(list(materials)), draw.choice([1, 4])
        (level, slope), stress, celsius = (
            materials[name],
            draw.randint(100, 600),
            draw.randint(20, 300),
        )
        decades = level - slope * math.log10(stress) - celsius / 500 + 2 * (row % 50 == 49)
        cycles = 10 ** draw.gauss(decades, 0.06 / tests**0.5)
        yield f"{name},{stress},{celsius},{tests},{cycles:.0f}"


class Example(NamedTuple):
    lines: Callable[[], Iterator[str]]
    title: str
    options: dict[str, Any]  # Of a job that suits it.

    @property
    def names(self) -> set[str]:
        return set(next(self.lines()).split(","))

    @property
    def data(self) -> bytes:
        return "".join(f"{line}\n" for line in self.lines()).encode()


EXAMPLES = {
    "pump.csv": Example(pump, "A pump's map, within 0.05 m", {"max_error": 0.05}),
    "thermistor.csv": Example(
        thermistor,
        "A thermistor, for firmware",
        {"max_error": 0.1, "minimise": "bytes", "monotone": {"adc": "decreasing"}},
    ),
    "heat_pump.csv": Example(
        heat_pump,
        "A heat pump, for an optimiser",
        {
            "targets": ["heat", "power"],
            "max_error": 0.01,
            "relative": True,
            "minimise": "binaries",
            "parameters": ["outdoors"],
        },
    ),
    "fatigue.csv": Example(
        fatigue,
        "Fatigue tests, with noise and outliers",
        {
            "features": ["stress", "celsius", "material"],
            "weights": "tests",
            "log": ["stress", "cycles"],
            "relative": True,
            "loss": "robust",
        },
    ),
}

if __name__ == "__main__":
    for name, example in EXAMPLES.items():
        Path(sys.argv[1], name).write_bytes(example.data)
