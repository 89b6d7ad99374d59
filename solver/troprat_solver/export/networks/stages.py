"""The order in which a ReLU network computes a model's nodes."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Numbers
from troprat_solver.model import Model, Node


class Stage(NamedTuple):
    """Nodes that read only what earlier stages made, and so can be computed side by side."""

    nodes: list[Node]
    passed: Numbers  # The entries of v that go past them, since something later needs them.
    outputs: Numbers  # The entries of v that it gives: its nodes' and then those.


def stages(model: Model) -> list[Stage]:
    width = model.weights.shape[1]
    made_in, last_read_in = np.zeros(width, np.intp), np.zeros(width, np.intp)
    for node, columns in model.placed:
        made_in[columns] = stage = made_in[node.reads].max() + 1
        last_read_in[node.reads] = np.maximum(last_read_in[node.reads], stage)
    last_read_in[model.weights.any(axis=0)] = made_in.max() + 1

    found = []
    for stage in range(1, made_in.max() + 1):
        nodes = [node for node, columns in model.placed if made_in[columns.start] == stage]
        passed = np.flatnonzero((made_in < stage) & (last_read_in > stage))
        found.append(Stage(nodes, passed, np.append(np.flatnonzero(made_in == stage), passed)))
    return found
