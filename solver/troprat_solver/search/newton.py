"""The damped Newton step of Levenberg and Marquardt, which every family descends by."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from troprat_solver.monitor import Monitor

State = TypeVar("State")


@dataclass
class Damping:
    """More of it makes a step shorter and safer. It rises when one fails, and else falls."""

    value: float
    rise: float
    fall: float
    least: float
    tries: int

    def step(
        self, loss: float, moved: Callable[[float], tuple[float, State] | None], monitor: Monitor
    ) -> tuple[float, State] | None:
        """Return a lower loss and its state, or None if no try finds one.

        `moved` takes the step that a damping gives. It returns None if that cannot be solved for.
        """
        for _ in range(self.tries):
            monitor.check()
            found = moved(self.value)
            if found is not None and found[0] < loss:
                self.value = max(self.value / self.fall, self.least)
                return found
            self.value *= self.rise
        return None
