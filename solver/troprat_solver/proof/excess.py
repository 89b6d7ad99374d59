"""How far a model may get over an enclosed function on boxes, rounding included.

On a box, x = centre + reach ⊙ δ with δ in [−1, 1], and the function is a plane in δ, give or take
a remainder. A forward pass encloses each entry of the model's v in the same way. A backward pass
then replaces each node in turn by a plane that lies above it, until only δ is left. Any planes
would be sound. They are tilted so that together they cancel the function's own slope.
"""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.kernels import excess as kernels
from troprat_solver.kernels.constants import CENTRE, MORE, ROUNDING, SLACK, SLOPES, TINY
from troprat_solver.model import Model, NodeFunction, Points, Table

FLATTEST = 1e-100  # Stands in for a slope or a bend of 0, which would be divided by.
UNSEEN_KINKS = 0.1  # The part of a node's enclosure that is put down to kinks between samples.


class Excess(NamedTuple):
    bounds: Floats
    corners: Floats  # Of each box, the one that looks worst.
    across: Numbers  # The input that is best split, or −1 if only rounding is left.


class _Forms(NamedTuple):
    """On each box, each entry of v is level + rise · δ, give or take `off`."""

    level: Floats  # Boxes × entries.
    rise: Floats  # Boxes × entries × inputs.
    off: Floats


class _Step(NamedTuple):
    """One output of a node. Its z − middle is matrix · (v[reads] − level), to within `blur`."""

    function: NodeFunction
    column: int
    reads: Numbers
    matrix: Floats
    middle: Floats
    radius: Floats
    blur: Floats
    rise: Floats  # Of z with δ.
    slopes: Floats  # Of the plane that stands for it in the forward pass.
    bends: Floats  # How far it is from that plane along each input.


def cost(model: Model) -> int:
    """Estimate the nanoseconds that one box takes."""
    if model.single:
        return 3 * model.terms * model.features
    return 800 * model.features * max(len(model.nodes) - 1, 1)


def excess(model: Model, sign: int, boxes: tuple[Floats, Floats], forms: Floats) -> Excess:
    """Bound sign · model − f on each box, where `forms` enclose f."""
    if single := model.single:
        upper, lower = single.rational.polynomials[::sign]
        return Excess(*kernels.excess(upper, lower, (single.center, single.c), boxes, forms))

    with np.errstate(all="ignore"):  # A form may be NaN, and then so is its bound.
        slopes, remainders = np.hsplit(forms[:, SLOPES:], 2)
        peaks, rises, bends = _peaks(model, sign, *boxes, slopes)
        size = (np.abs(forms[:, CENTRE]) + np.abs(forms[:, SLOPES:]).sum(axis=1)) + np.abs(peaks)
        rounding = forms[:, ROUNDING] + TINY + 2 * SLACK * size
        bounds = peaks - forms[:, CENTRE] + (remainders.sum(axis=1) + rounding) * MORE
        loose = remainders + bends
        across = np.where(loose.max(axis=1) <= 8 * model.features * rounding, -1, loose.argmax(1))
    return Excess(bounds, np.where(rises, boxes[1], boxes[0]), across)


def _peaks(
    model: Model, sign: int, low: Floats, high: Floats, slopes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Bound sign · model − slopes · δ on each box.

    Also return whether that rises with each input, and how much the model bends along each.
    """
    (level, rise, off), steps = _forward(model, low, high)
    radius = (np.abs(rise).sum(axis=2) + off) * MORE
    own = sign * model.weights[0]
    # All along, sign · model ≤ total + weights · (v − level), to within SLACK · size.
    weights, total = np.tile(own, (len(low), 1)), level @ own + sign * model.offsets[0]
    size = np.abs(level) @ np.abs(own) + abs(model.offsets[0]) + np.abs(slopes).sum(axis=1)
    size += radius @ np.abs(own)
    rest = slopes - np.einsum("nki,k->ni", rise, own)  # The slope that is still to be cancelled.
    rises, untilted = rest < 0, total + (np.abs(rest).sum(axis=1) + off @ np.abs(own)) * MORE

    bends = _bends(steps, weights.copy())
    left = np.cumsum(bends + FLATTEST, axis=0)
    for at, step in reversed(list(enumerate(steps))):
        weight = weights[:, step.column].copy()
        # Each node takes up the slope in proportion to its bends, since there a tilt is free.
        wanted = rest * (bends[at] + FLATTEST) / left[at]
        extra = np.einsum("nji,ni->nj", step.rise, wanted) / ((step.rise**2).sum(axis=2) + TINY)
        usable = (np.abs(weight) > FLATTEST)[:, None] & (step.radius > 2 * step.blur)
        extra = np.where(usable, extra, 0.0)
        rest = rest - np.einsum("nji,nj->ni", step.rise, extra)

        signs, gain = np.where(weight < 0, -1, 1), np.abs(weight)
        tilt = signs[:, None] * step.slopes + extra / np.maximum(gain, FLATTEST)[:, None]
        peak = _signed_peaks(step, tilt, signs)
        tilt *= gain[:, None]
        total += gain * peak - weight * level[:, step.column] + (np.abs(tilt) * step.blur).sum(1)
        weights[:, step.column] = 0
        np.add.at(weights.T, step.reads, (tilt @ step.matrix).T)
        size += gain * (np.abs(peak) + np.abs(level[:, step.column])) + np.abs(total)
        sizes = np.abs(tilt) @ np.abs(step.matrix) + np.abs(weights[:, step.reads])
        size += (sizes * radius[:, step.reads]).sum(axis=1) * (1 + len(step.reads) / 8)

    features = np.arange(model.features)
    uncancelled = np.abs(weights[:, features] * rise[:, features, features] - slopes)
    found = np.fmin(total + uncancelled.sum(axis=1) * MORE, untilted)
    return found + SLACK * (1 + len(own) / 8) * size, rises, bends.sum(axis=0)


def _forward(model: Model, low: Floats, high: Floats) -> tuple[_Forms, list[_Step]]:
    shape, features = (len(low), model.weights.shape[1]), np.arange(model.features)
    forms = _Forms(np.zeros(shape), np.zeros((*shape, model.features)), np.zeros(shape))
    forms.level[:, features] = centre = low / 2 + high / 2
    # This is the reach by which an enclosure of the function measures δ.
    forms.rise[:, features, features] = np.maximum(high - centre, centre - low) * (1 + SLACK)

    steps = []
    for node, columns in model.placed:
        function, axes = node.function, np.eye(len(node.reads))
        if isinstance(function, Table):  # Along its own axes a box is as small as it can be.
            function, axes = function.along_axes, function.axes
        matrix, read = axes * node.scale, _Forms(*(part[:, node.reads] for part in forms))
        centred = read.level - node.center
        middle, rise = centred @ matrix.T, matrix @ read.rise
        sizes = np.abs(centred) + np.abs(read.rise).sum(axis=2) + read.off
        blur = SLACK * (1 + len(node.reads) / 8) * sizes @ np.abs(matrix.T) + TINY
        off = read.off @ np.abs(matrix.T) + 2 * blur
        radius = (np.abs(rise).sum(axis=2) + off) * MORE

        for output, column in enumerate(range(columns.start, columns.stop)):
            own = function.outputs([output])
            slopes, changes = _linearised(own, middle, radius)
            below, above = (own.peaks(middle, radius, s * slopes, s) for s in (-1, 1))
            width = np.maximum(above + below, 0)
            rounding = SLACK * (np.abs(above) + np.abs(below) + (np.abs(slopes) * radius).sum(1))
            forms.level[:, column] = above / 2 - below / 2
            forms.rise[:, column] = np.einsum("nj,nji->ni", slopes, rise)
            forms.off[:, column] = (width / 2 + (np.abs(slopes) * off).sum(1) + rounding) * MORE

            spans = np.einsum("j,nji->ni", own.magnitude[:-1] > 0, np.abs(rise))
            bends = np.einsum("nj,nji->ni", changes, np.abs(rise))
            bends += UNSEEN_KINKS * width[:, None] * spans / (spans.sum(axis=1)[:, None] + TINY)
            place = column, node.reads, matrix, middle, radius, blur, rise
            steps.append(_Step(own, *place, slopes, bends))
    return forms, steps


def _linearised(function: NodeFunction, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Return the slopes of a plane near a function on each box, and how much its own change."""
    places = np.concatenate([middle, middle - radius, middle + radius])
    slopes = function.gradient(places).reshape(3, *middle.shape)
    if middle.shape[1] > 1:
        return slopes[0], np.ptp(slopes, axis=0)
    function.add_to(Points(places[len(middle) :]), ends := np.zeros((2 * len(middle), 1)))
    chord = (ends[len(middle) :] - ends[: len(middle)]) / (2 * radius)
    return chord.clip(slopes.min(axis=0), slopes.max(axis=0)), np.ptp(slopes, axis=0)


def _bends(steps: list[_Step], weights: Floats) -> Floats:
    """Return each step's bends as they show in the model: steps × boxes × inputs."""
    found = []
    for step in reversed(steps):
        weight = weights[:, [step.column]]
        found.append(np.abs(weight) * step.bends)
        np.add.at(weights.T, step.reads, (weight * step.slopes @ step.matrix).T)
    return np.array(found[::-1])


def _signed_peaks(step: _Step, tilt: Floats, signs: Numbers) -> Floats:
    peaks = np.empty(len(signs))
    for sign in np.unique(signs).tolist():
        own = signs == sign
        peaks[own] = step.function.peaks(step.middle[own], step.radius[own], tilt[own], sign)
    return peaks
