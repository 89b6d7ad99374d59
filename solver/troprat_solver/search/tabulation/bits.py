"""The fewest binaries with which a sketch's tables meet a tolerance.

An axis of up to 2ᵏ segments takes k binaries. So the sizes worth trying have powers of two.
"""

import numpy as np

from troprat_solver.arrays import Marks, Numbers
from troprat_solver.monitor import Monitor
from troprat_solver.search.tabulation.sketch import Attempt, Rung, Sketch

ROUNDS = 12
FINER = 3  # Times the segments, along an input that an optimiser is given as a number.
HOPE = 1.6  # Times the estimate of a rung that met the tolerance: a larger one is not tried.


def bits(segments: Numbers) -> Numbers:
    return np.ceil(np.log2(segments)).astype(np.intp)


def fewest_bits(
    sketch: Sketch, met: Rung, moving: Marks, most: int, attempt: Attempt, monitor: Monitor
) -> Rung:
    """From a rung that meets it, one bit fewer at a time, each shared out as the estimates say.

    Only the `moving` axes take bits. The rest are made finer, which leaves those more room.
    """
    finer = sketch.rung(np.where(moving, 1, FINER) * met.segments)
    met = finer._replace(error=met.error) if finer.nodes <= most else met
    fixed, one = met.segments, np.eye(len(moving), dtype=np.intp)[moving]

    def rung(shares: Numbers) -> Rung:
        return sketch.rung(np.where(moving, 2**shares, fixed))

    for _ in range(ROUNDS):
        own = bits(met.segments)
        if not (fewer := [own - drop for drop in one if own @ drop]):
            break
        best = min(fewer, key=lambda shares: rung(shares).error)
        fewer += [best - drop + add for drop in one if best @ drop for add in one]
        rungs = [rung(shares) for shares in np.unique(fewer, axis=0)]
        rungs = [each for each in rungs if each.nodes <= most and each.error <= HOPE * met.error]
        rungs = sorted(rungs, key=lambda each: each.error)[:2]
        errors = monitor.map(attempt, rungs)
        if not (good := [each for each, error in zip(rungs, errors, strict=True) if error <= 1]):
            break
        met = min(good, key=lambda each: each.nodes)
    return met
