"""Rows in an order of their own, so that the order in which they came changes nothing."""

from collections.abc import Sequence

import numpy as np

from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search.reductions.reduction import Reduction

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class RowOrder(Reduction):
    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return problems[0].of_rows

    def apply(self) -> list[AutoProblem]:
        """Sort them by a hash of each row."""
        keys = np.zeros(len(self.first.train.y), np.uint64)
        for column in (*self.first.train.x.T, *(one.train.y for one in self.problems)):
            keys = (keys ^ (column + 0.0).view(np.uint64)) * _MIXER
            keys ^= keys >> np.uint64(29)
        order = np.argsort(keys * _MIXER)
        return [problem.with_rows(order) for problem in self.problems]
