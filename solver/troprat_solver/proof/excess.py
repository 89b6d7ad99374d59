"""How far a model may get over an enclosed function on boxes, rounding included.

The function is a plane on each box, give or take a remainder. That plane is carried inwards through
the link and the warps, and shared out among the factors, each of which bounds its own part.
"""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.kernels import excess as kernels
from troprat_solver.kernels.enclose import CENTRE, MORE, ROUNDING, SLACK, SLOPES, TINY
from troprat_solver.model import Factor, Model, PiecewiseLinear, Table
from troprat_solver.model.factored import through

FLATTEST = 1e-100  # Stands in for a slope or a bend of 0, which would be divided by.


class Excess(NamedTuple):
    bounds: Floats
    corners: Floats  # That look worst.
    across: Numbers  # The input that is best split, or −1 if only rounding is left.


def cost(model: PiecewiseLinear) -> int:
    """Of one box, in about nanoseconds."""
    if isinstance(model, Model):
        return 3 * model.terms * model.features
    return 800 * model.features * (len(model.factors) + sum(map(bool, model.warps)))


def excess(
    model: PiecewiseLinear,
    sign: int,
    boxes: tuple[Floats, Floats],
    forms: Floats,
    times: Floats,
    level: float,
) -> Excess:
    """Of sign · model − times · f − level, where `forms` enclose f."""
    if isinstance(model, Model):
        upper, lower = model.rational.polynomials[::sign]
        frame = model.center, model.c
        return Excess(*kernels.excess(upper, lower, frame, boxes, forms, times, level))
    with np.errstate(all="ignore"):  # A form may be NaN, and then so is its bound.
        slopes, remainders = np.hsplit(forms[:, SLOPES:] * times[:, None], 2)
        middle, radius, tilt, bends = _in_z(model, *boxes, slopes)
        peaks, rises, kinks = _peaks(model, middle, radius, tilt, sign)
        plane, loose = times * forms[:, CENTRE] + level, np.abs(remainders) + bends
        size = (np.abs(forms[:, CENTRE]) + np.abs(forms[:, SLOPES:]).sum(axis=1)) + np.abs(peaks)
        rounding = np.abs(times) * forms[:, ROUNDING] + TINY
        rounding += SLACK * (size * (1 + np.abs(times)) + abs(level))
        bounds = peaks - plane + (loose.sum(axis=1) + rounding) * MORE
        loose += kinks
        across = np.where(loose.max(axis=1) <= 8 * model.features * rounding, -1, loose.argmax(1))
    return Excess(bounds, np.where(rises, boxes[1], boxes[0]), across)


def _in_z(
    model: PiecewiseLinear, low: Floats, high: Floats, slopes: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The boxes' middles and radii in z, the plane's tilt there, and how far it is from a plane."""
    centre = low / 2 + high / 2
    reach = np.maximum(high - centre, centre - low) * (1 + SLACK)  # As a form measures δ.
    ends = [through(model.warps, end) for end in (low, high)]
    level, rise = ends[0] / 2 + ends[1] / 2, ends[1] / 2 - ends[0] / 2
    off = SLACK * (np.abs(level) + 2 * np.abs(rise))  # Of the warp from level + rise · δ.
    for at, warp in enumerate(model.warps):
        if warp:
            box = centre[:, [at]], reach[:, [at]]
            chord = np.nan_to_num(rise[:, [at]] / box[1], posinf=0)
            each = (warp.peaks(*box, s * chord, s) - s * level[:, at] for s in (-1, 1))
            off[:, at] += np.maximum(*each)
    middle, rise = (level - model.center) * model.c, rise * model.c
    off = off * np.abs(model.c) + SLACK * np.abs(middle)
    usable = np.abs(rise) > off
    tilt = np.where(usable, slopes / rise, 0.0)
    return middle, np.abs(rise) + off, tilt, np.where(usable, np.abs(tilt) * off, np.abs(slopes))


def _peaks(
    model: PiecewiseLinear, middle: Floats, radius: Floats, tilt: Floats, sign: int
) -> tuple[Floats, Floats, Floats]:
    """Of sign · link(s) − tilt · (z − middle). Then whether that rises with each input, and how
    much the model bends along each."""
    factors, (link,) = model.factors, model.links
    places = np.concatenate([middle, middle - radius, middle + radius])
    slopes = np.array([_slopes(f, places) for f in factors]).reshape(-1, 3, *middle.shape)
    own, bends = slopes[:, 0], np.ptp(slopes, axis=1) * radius
    gain, added = np.ones(len(middle)), np.zeros(len(middle))
    # A kink that those three points miss shows as the width of the factor's enclosure.
    ends = np.array(
        [
            [f.peaks(middle, radius, s * slope, s) for s in (-1, 1)]
            for f, slope in zip(factors, own, strict=True)
        ]
    )
    widths = np.maximum(ends.sum(axis=1), 0)
    blur = SLACK * len(factors) * np.abs(ends).sum(axis=(0, 1))  # In adding the factors up.
    spans = np.array([radius * (f.magnitude[:-1] > 0) for f in factors])
    bends += 0.1 * widths[..., None] * spans / (spans.sum(axis=2, keepdims=True) + TINY)
    kinks = bends.sum(axis=0)
    if link:
        swings = np.abs(own.sum(axis=0)) * radius
        spread = (swings.sum(axis=1) + blur) * MORE
        low, high = -ends[:, 0].sum(axis=0) - spread, ends[:, 1].sum(axis=0) + spread
        gain, added, width = _linked(link, low, high, sign)
        kinks = gain[:, None] * kinks + width[:, None] * swings / (spread[:, None] + TINY)

    rest = tilt / gain[:, None] - sign * own.sum(axis=0)
    shares = (bends + FLATTEST) / (bends + FLATTEST).sum(axis=0)
    tilts = sign * own + shares * rest
    found = np.sum(
        [f.peaks(middle, radius, one, sign) for f, one in zip(factors, tilts, strict=True)], axis=0
    )
    untilted = ends[:, int(sign > 0)].sum(axis=0) + (np.abs(rest) * radius).sum(axis=1) * MORE
    found = np.minimum(found, untilted)
    sizes = (np.abs(tilts).sum(axis=0) + np.abs(own).sum(axis=0)) * radius
    found += blur + SLACK * (len(factors) * sizes.sum(axis=1) + np.abs(found))
    return gain * found + added, rest * model.c < 0, kinks


def _slopes(factor: Factor, z: Floats) -> Floats:
    slopes = np.zeros((len(z), 1, z.shape[1]))
    factor.add_gradient_to(z, slopes)
    return slopes[:, 0]


def _linked(link: Table, low: Floats, high: Floats, sign: int) -> tuple[Floats, Floats, Floats]:
    """A gain and an offset with sign · link(s) ≤ gain · sign · s + offset, and the link's bend."""
    middle = low / 2 + high / 2
    radius = (high / 2 - low / 2) + SLACK * (np.abs(low) + np.abs(high)) + TINY
    rise = link(high[:, None])[:, 0] - link(low[:, None])[:, 0]
    gain = np.maximum(rise / (2 * radius), FLATTEST)
    peaks = {s: link.peaks(middle[:, None], radius[:, None], s * gain[:, None], s) for s in (-1, 1)}
    offset = peaks[sign] - sign * gain * middle
    offset += SLACK * (np.abs(peaks[sign]) + gain * (np.abs(middle) + radius))
    return gain, offset, peaks[1] + peaks[-1]
