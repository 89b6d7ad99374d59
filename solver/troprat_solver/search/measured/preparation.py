"""Rows as a search takes them: in one order, with numbers for levels, and without strays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.model.factored import Curves
from troprat_solver.monitor import Monitor
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.task import AutoTask
from troprat_solver.search.measured.levels import encoded, level_warps
from troprat_solver.search.measured.strays import strays

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Prepared(NamedTuple):
    tasks: list[AutoTask]
    warps: Curves  # From each category's levels to their numbers.
    set_aside: list[int]


def prepared(tasks: Sequence[AutoTask], monitor: Monitor) -> Prepared:
    first, set_aside = tasks[0], list[int]()
    if not first.truth or first.truth.against == "linear":
        tasks = _with_rows(tasks, _order([*first.train.x.T, *(task.train.y for task in tasks)]))
    with monitor.phase("levels" if first.options.categories else "", None):
        warps = monitor.run(lambda: level_warps(tasks)) if first.options.categories else ()
    if LOSSES[first.options.loss].robust:
        each = [strays(encoded(task, warps) if any(warps) else task, monitor) for task in tasks]
        astray = np.logical_or.reduce(each)
        for at in first.options.categories or ():  # Every level keeps a row.
            levels = tasks[0].train.x[:, at]
            astray &= np.isin(levels, levels[~astray])
        set_aside = sorted(tasks[0].train.rows[astray].tolist())
        tasks = _with_rows(tasks, np.flatnonzero(~astray))
        warps = level_warps(tasks)
    return Prepared(
        [encoded(task, warps) if any(warps) else task for task in tasks], warps, set_aside
    )


def _order(columns: Sequence[Floats]) -> Numbers:
    """By a hash of each row, so that the order in which they came changes nothing."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys ^ (column + 0.0).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    return np.argsort(keys * _MIXER)


def _with_rows(tasks: Sequence[AutoTask], which: Numbers) -> list[AutoTask]:
    held = tasks[0].held_for_now
    held = None if held is None else held[which]
    return [replace(task, train=task.train.subset(which), held_for_now=held) for task in tasks]
