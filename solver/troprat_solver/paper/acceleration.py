"""Where to go next when the plain iteration q ← T(q) has stopped closing the gap.

It stalls in two ways. It can cycle, which averaging q with T(q) cures. Or it creeps along a
plateau, taking the same step hundreds of times, which momentum shortens to about the square root.
The lower bound holds for any q, so nothing here can make the certificate wrong.
"""

from collections import deque

import numpy as np

from troprat_solver.arrays import Floats

WINDOW = 10  # The gap has stalled when this many iterations leave it above
STALLED = 0.9  # this share of what it was.
STEP = 0.65  # The weight of T(q) in the average.
TURN = 0.7  # Momentum builds while the cosine between successive steps is within this of 1.
TIGHTEN = 0.8  # Momentum can feed a cycle, so each run of it that gains nothing shrinks that.


class Accelerator:
    def __init__(self) -> None:
        self._gaps: deque[float] = deque(maxlen=WINDOW + 1)
        self._last: tuple[Floats, Floats] | None = None
        self._run = 0
        self._turn, self._gap_to_beat = TURN, np.inf

    def propose(self, before: Floats, after: Floats, gap: float) -> Floats | None:
        """The next q, given that T took `before` to `after`. None keeps `after`."""
        if self._last is None:
            self._gaps.append(gap)
            if len(self._gaps) <= WINDOW or gap < STALLED * self._gaps[0]:
                return None
        step = after - before
        step -= step.mean()  # A constant added to q only adds itself to p.
        average = before + STEP * step
        last_average, last_step = self._last or (average, step)
        self._last = average, step

        velocity = average - last_average
        sizes = np.linalg.norm(step) * np.linalg.norm(last_step)
        steady = step @ last_step > (1 - self._turn) * sizes and step @ velocity > 0
        if self._run and not steady:
            if gap < self._gap_to_beat:
                self._turn, self._gap_to_beat = TURN, STALLED * gap
            else:
                self._turn *= TIGHTEN
        self._run = self._run + 1 if steady else 0
        return average + self._run / (self._run + 3) * velocity
