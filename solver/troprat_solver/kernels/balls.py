"""Whether rows lie in any of some balls."""

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.kernels.jit import kernel


@kernel
def outside_balls(x: Floats, frame: Floats, balls: Floats) -> Marks:
    """`frame` has a row for each input: its middle, then its axes. A ball ends with its radius²."""
    found, z = np.ones(len(x), np.bool_), np.empty(balls.shape[1] - 1)
    for row in range(len(x)):
        for axis in range(len(z)):
            z[axis] = 0.0
            for at in range(len(frame)):
                z[axis] += (x[row, at] - frame[at, 0]) * frame[at, 1 + axis]
        for ball in range(len(balls)):
            room = balls[ball, len(z)]
            for axis in range(len(z)):
                room -= (z[axis] - balls[ball, axis]) ** 2
            if room >= 0:
                found[row] = False
                break
    return found
