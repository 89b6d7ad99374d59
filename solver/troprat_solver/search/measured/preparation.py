"""Rows as a search takes them: in one order, with numbers for levels, and without strays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.model import Table
from troprat_solver.monitor import Monitor
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.task import AutoTask
from troprat_solver.search.measured.clashes import eased, with_ramps
from troprat_solver.search.measured.levels import Numbering, encoded, numbering
from troprat_solver.search.measured.strays import strays

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Prepared(NamedTuple):
    tasks: list[AutoTask]
    warps: dict[int, Table]  # From each category's levels to their numbers.
    set_aside: list[int]


def prepared(tasks: Sequence[AutoTask], monitor: Monitor) -> Prepared:
    first, set_aside = tasks[0], list[int]()
    if not first.truth or first.truth.against == "linear":
        tasks = _with_rows(tasks, _order([*first.train.x.T, *(task.train.y for task in tasks)]))
    levels = _numbering(tasks, monitor)
    if LOSSES[first.options.loss].robust:
        astray = np.logical_or.reduce([strays(encoded(task, levels), monitor) for task in tasks])
        for at in first.options.categories or ():  # Every level keeps a row.
            own = tasks[0].train.x[:, at]
            astray &= np.isin(own, own[~astray])
        set_aside = sorted(tasks[0].train.rows[astray].tolist())
        tasks = _with_rows(tasks, np.flatnonzero(~astray))
        levels = _numbering(tasks, monitor)
    ready = [encoded(task, levels) for task in tasks]
    if len(ready) == 1:  # Several targets must keep the same x.
        ready = [with_ramps(ready[0])]
    return Prepared(list(map(eased, ready)), levels.warps, set_aside)


def _numbering(tasks: Sequence[AutoTask], monitor: Monitor) -> Numbering:
    found = Numbering({}, tasks[0].train.x)
    if tasks[0].options.categories:
        with monitor.phase("levels", None):
            found = monitor.run(lambda: numbering(tasks))
    return found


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
