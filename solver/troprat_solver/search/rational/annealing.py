"""A random search among models of about one size. Each move changes some terms, and relaxes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from troprat_solver.search.rational import moves
from troprat_solver.search.rational.minimax import FINE, FINEST, ROUGH, Minimax, Surface

HEAT = 0.04  # The usual share by which a state may get worse.
RESTARTS = 0.8  # Over the terms: the chance of a move that drops them all, up to a tenth.
PROMISING, NEARLY = 1.1, 1.04  # Of the state's merit, and of the aim: worth relaxing further.


@dataclass
class Chain:
    """It seeks the least error at `size`, and stops on a model that has `enough`."""

    minimax: Minimax
    random: np.random.Generator
    measure: Callable[[Surface], int]
    size: int
    enough: float

    def run(self, state: Surface, work: float) -> list[Surface]:
        """Return the models that it made, and then its last state."""
        made = []
        while self.minimax.work < work:
            moved = self._moved(state)
            if self._merit(moved) < PROMISING * self._merit(state):
                moved = self.minimax.relaxed(moved, FINE, moved.regions)
            small = self.measure(moved) <= self.size
            if small and self.enough < moved.error < NEARLY * self.enough:
                moved = self.minimax.relaxed(moved, FINEST, moved.regions)
            made.append(moved)
            if small and moved.error <= self.enough:
                return [*made, moved]
            if self._merit(moved) < self._merit(state) * np.exp(HEAT * self.random.exponential()):
                state = moved
        return [*made, state]

    def _merit(self, surface: Surface) -> float:
        """Lower is better. Error falls as size^(−2/d), and this leans from there towards `size`."""
        ratio = (self.measure(surface) + 1) / (self.size + 1)
        return float(
            surface.error * ratio ** ((3 if ratio > 1 else 1.5) / self.minimax.rows.features)
        )

    def _moved(self, surface: Surface) -> Surface:
        random, spare = self.random, len(surface.rational) - 2
        excess = self.measure(surface) - self.size
        drop = 1 if excess > 0 and random.random() < 0.5 else int(random.geometric(0.5))
        drop = spare if random.random() < min(RESTARTS / (spare + 2), 0.1) else min(drop, spare)
        add = drop + (int(random.integers(2)) if excess < 0 else -int(excess > 0))
        changes = [add, -drop] if drop < spare and random.random() < 0.5 else [-drop] + [1] * add
        for change in filter(None, changes):
            surface = self._changed(surface, change)
        return surface

    def _changed(self, surface: Surface, terms: int) -> Surface:
        minimax, random = self.minimax, self.random
        if terms > 0:
            surface = minimax.surveyed(moves.grown(surface, terms, minimax, random))
        else:
            surface = minimax.surveyed(moves.thinned(surface, -terms, random))
        return minimax.relaxed(surface, ROUGH, surface.regions if random.random() < 0.5 else np.inf)
