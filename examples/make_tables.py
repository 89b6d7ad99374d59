"""Writes the example tables. Each comes from a formula, and is of no real device."""

import math
import random
from itertools import product
from pathlib import Path


def pump():
    """Head in metres, against speed and flow."""
    yield "speed,flow,head"
    for speed in (0.6 + step / 20 for step in range(9)):
        for flow in (step / 4 for step in range(13)):
            head = 12 * speed**2 + 0.8 * speed * flow - 0.5 * flow**2
            yield f"{speed:.2f},{flow:.2f},{head:.3f}"


def thermistor():
    """A 12-bit reading of an NTC thermistor with B = 3950 K, below an equal resistor."""
    yield "adc,celsius"
    for adc in range(160, 3961, 8):
        yield f"{adc},{1 / (1 / 298.15 + math.log(adc / (4095 - adc)) / 3950) - 273.15:.3f}"


def heat_pump():
    """Heat and power in kW, against the outdoor and tank temperatures in °C and the speed in %."""
    yield "outdoors,tank,speed,heat,power"
    for outdoors, tank, speed in product(range(-10, 11, 2), range(30, 56, 5), range(25, 101, 5)):
        heat = 3.15 * (speed / 25) ** 0.92 * math.exp(0.031 * outdoors) * (1.18 - 0.006 * tank)
        lift = tank - outdoors + 10 + 0.04 * speed
        power = heat * lift / (tank + 278) / (0.675 - 0.0006 * speed)
        yield f"{outdoors},{tank},{speed},{heat:.4f},{power:.4f}"


def fatigue():
    """Cycles to failure, as the mean of some tests, with noise. Every fiftieth row is wrong."""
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


for table in (pump, thermistor, heat_pump, fatigue):
    Path(__file__).with_name(f"{table.__name__}.csv").write_text("\n".join(table()) + "\n")
