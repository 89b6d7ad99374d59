"""Other ways to put a function into Pyomo. Each returns a `Form`."""

import tempfile
from collections.abc import Callable
from itertools import count, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from omlt import OmltBlock
from omlt.io import load_onnx_neural_network_with_bounds
from omlt.neuralnet import ReluBigMFormulation
from pyomo.contrib.piecewise import PiecewiseLinearFunction, Triangulation

from troprat_solver import Exportable, Table, approximate, to_bounds, to_onnx

_NUMBERS = count()
TRANSFORMATIONS = [
    "disaggregated_logarithmic",
    "incremental",
    "disaggregated_convex_combination",
    "convex_combination",
    "multiple_choice",
]
REPRESENTATIONS = ["LOG", "DLOG", "INC", "DCC", "CC", "MC"]


class Form(NamedTuple):
    name: str
    place: Callable
    finish: Callable = lambda problem: None


def new_block(parent):
    parent.add_component(f"peer{next(_NUMBERS)}", block := pyo.Block(concrete=True))
    block.rules = pyo.ConstraintList()
    return block


def by_hand(truth):
    """For each hour, 6 × 7 nodes of the true map, with a binary for each of the 60 triangles."""
    nodes = dict(
        zip(np.ndindex(6, 7), product(np.linspace(30, 55, 6), np.linspace(25, 100, 7)), strict=True)
    )
    triangles = [
        {(i, j), (i + 1, j + 1), corner}
        for i, j in np.ndindex(5, 6)
        for corner in ((i + 1, j), (i, j + 1))
    ]

    def place(parent, inputs):
        block = new_block(parent)
        weight = block.weight = pyo.Var(list(nodes), bounds=(0, 1))
        chosen = block.chosen = pyo.Var(range(len(triangles)), domain=pyo.Binary)
        block.rules.add(sum(weight.values()) == 1)
        block.rules.add(sum(chosen.values()) == 1)
        for node in nodes:
            around = (chosen[at] for at, corners in enumerate(triangles) if node in corners)
            block.rules.add(weight[node] <= sum(around))
        for axis, name in enumerate(("Tw", "n")):
            block.rules.add(inputs[name] == sum(x[axis] * weight[k] for k, x in nodes.items()))
        values = {node: truth(inputs["Ta"], *x) for node, x in nodes.items()}
        return {y: sum(values[node][y] * weight[node] for node in nodes) for y in "QW"}

    return Form("A 6 × 7 triangulation for each hour, by hand", place)


def switchable(formulas, place):
    """With copies of the inputs and outputs, tied to the real ones by big-M rows when it is on."""
    ends = formulas(*np.meshgrid(*(np.linspace(*one, 200) for one in formulas.domain.values())))
    ranges = {
        y: (v.min() - formulas.tolerances[y], v.max() + formulas.tolerances[y])
        for y, v in ends.items()
    }

    def placed(parent, inputs, on=None):
        block = new_block(parent)
        if on is None:
            return place(block, list(inputs.values()))
        block.x = pyo.Var(list(inputs), bounds=lambda _, name: formulas.domain[name])
        block.y, outputs = pyo.Var(list(ranges)), place(block, list(block.x.values()))
        pairs = [(inputs[name], block.x[name], formulas.domain[name]) for name in inputs]
        for outer, inner, (low, high) in pairs + [
            (block.y[y], outputs[y], ranges[y]) for y in ranges
        ]:
            for share, value in ((on, outer), (1 - on, inner - outer)):
                block.rules.add(low * share <= value)
                block.rules.add(value <= high * share)
        return dict(block.y.items())

    return placed


def least_grid(formulas, target):
    """The smallest even grid that meets the tolerance, with its values centred on their errors.

    Pyomo's union-jack triangulation takes an odd number of points, the same along each axis.
    """
    dense = np.array(list(product(*(np.linspace(*ends, 501) for ends in formulas.domain.values()))))
    points, errors = 1, np.array([-np.inf, np.inf])
    while np.ptp(errors) / 2 > formulas.tolerances[target]:
        points += 2
        knots = [np.linspace(*ends, points) for ends in formulas.domain.values()]
        nodes = list(product(*knots))
        table = Table(np.eye(len(knots)), knots, formulas(*np.transpose(nodes))[target][:, None])
        errors = table(dense)[:, 0] - formulas(*dense.T)[target]
    return dict(zip(nodes, table.values[:, 0] - (errors.min() + errors.max()) / 2, strict=True))


def triangulated(formulas, transformation):
    """`pyomo.contrib.piecewise`, with a function for each target."""
    grids = {target: least_grid(formulas, target) for target in formulas.texts}
    kind = Triangulation.OrderedJ1 if transformation == "incremental" else Triangulation.J1

    def place(block, inputs):
        block.out = pyo.Var(list(grids))
        for target, grid in grids.items():
            function = PiecewiseLinearFunction(tabular_data=grid, triangulation=kind)
            block.add_component(f"of_{target}", function)
            block.rules.add(block.out[target] == function(*inputs))
        return dict(block.out.items())

    finish = pyo.TransformationFactory(f"contrib.piecewise.{transformation}").apply_to
    return Form(f"Pyomo, `{transformation}`", switchable(formulas, place), finish)


def squares(formulas, representation):
    """`Piecewise`, for x·y = a² − b² with a and b half of x ± y, whose errors are opposite."""
    segments = int(np.ceil(0.5 / formulas.tolerances["f"] ** 0.5))
    segments = 2 ** (segments - 1).bit_length() if "LOG" in representation else segments

    def place(block, inputs):
        block.half, block.square = pyo.Var([1, -1]), pyo.Var([1, -1])
        for sign, low in ((1, 0), (-1, -0.5)):
            block.half[sign].bounds, points = (
                (low, low + 1),
                np.linspace(low, low + 1, segments + 1),
            )
            block.rules.add(2 * block.half[sign] == inputs[0] + sign * inputs[1])
            options = {"pw_pts": points.tolist(), "f_rule": (points**2).tolist(), "force_pw": True}
            curve = pyo.Piecewise(
                block.square[sign],
                block.half[sign],
                pw_constr_type="EQ",
                pw_repn=representation,
                **options,
            )
            block.add_component(f"curve{sign + 1}", curve)
        return {"f": block.square[1] - block.square[-1]}

    return Form(f"Pyomo, two squares, `{representation}`", switchable(formulas, place))


def networks(formulas):
    """OMLT, with the network of troprat's smallest single model for each target."""
    found = {}
    for target, text in formulas.texts.items():
        result = approximate(
            text, formulas.domain, max_error=formulas.tolerances[target], form="single"
        )
        with tempfile.TemporaryDirectory() as directory:
            path, subject = Path(directory, "model.onnx"), Exportable(result.model, result.domain)
            path.write_bytes(to_onnx(subject).data)
            path.with_suffix(".onnx.bounds.json").write_bytes(to_bounds(subject).data)
            found[target] = load_onnx_neural_network_with_bounds(str(path))

    def place(block, inputs):
        block.networks = OmltBlock(list(found))
        for target, network in block.networks.items():
            network.build_formulation(ReluBigMFormulation(found[target]))
            for at, given in enumerate(inputs):
                block.rules.add(network.inputs[at] == given)
        return {target: network.outputs[0] for target, network in block.networks.items()}

    return Form("OMLT", switchable(formulas, place))
