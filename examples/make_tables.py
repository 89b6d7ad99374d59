"""Writes the example tables. Each comes from a formula, and is of no real device."""

import math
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


def engine():
    """Fuel in kg/h, against speed and power."""
    yield "rpm,power_kw,fuel_kg_h"
    for rpm in range(1200, 3601, 100):
        for power in range(20, 101, 5):
            load = power / (0.05 * rpm)
            fuel = 0.19 * power * (1 + 0.15 * load**3) + 1.2 * (rpm / 2000) ** 2
            yield f"{rpm},{power},{fuel:.3f}"


for table in (pump, thermistor, engine):
    Path(__file__).with_name(f"{table.__name__}.csv").write_text("\n".join(table()) + "\n")
