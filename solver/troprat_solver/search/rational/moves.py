"""Random changes to a model's terms, after which its slopes and offsets are relaxed again."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.probes import errors_of
from troprat_solver.model import Domain, Points, Rational
from troprat_solver.search.rational.minimax import Minimax, Surface

SAMPLES = 40  # Points in a cell from which the way that it curves is judged.
RISE = 0.5  # Of the worst error: the most that a new kink may change the model by.
REACHES = np.geomspace(1e-8, 1, 55)  # Distances at which a narrow peak is looked at.
CAPS = 0.3  # The chance that a peak on a kink gets a term of its own. Otherwise its cell is bent.


def thinned(surface: Surface, count: int, random: np.random.Generator) -> Rational:
    """Drop some terms at random, and more likely those that win little."""
    rational, (winners, starts, vertices, _) = surface.rational, surface.cells
    extents = np.maximum.reduceat(vertices, starts[:-1]) - np.minimum.reduceat(
        vertices, starts[:-1]
    )
    sizes = np.bincount(winners.ravel(), np.repeat(extents.prod(axis=1), 2), len(rational))
    keep = np.ones(len(rational), bool)
    for term in np.argsort(sizes * random.lognormal(0, 1, len(sizes))):
        own = keep[: rational.split] if term < rational.split else keep[rational.split :]
        if count and own.sum() > 1:
            keep[term], count = False, count - 1
    return rational.keeping(keep)


def grown(surface: Surface, count: int, minimax: Minimax, random: np.random.Generator) -> Rational:
    """With up to so many more terms, each at a bad peak, and no two from the same term."""
    rational, peaks, (winners, starts, vertices, _) = surface.rational, surface.peaks, surface.cells
    cells = {pair: at for at, pair in enumerate(map(tuple, winners.tolist()))}
    terms, touched = rational.terms.copy(), set[int]()
    added: tuple[list[Floats], list[Floats]] = [], []
    corners = np.column_stack([vertices, np.ones(len(vertices))])
    heights = [
        (corners * terms[own]).sum(axis=1) for own in np.repeat(winners, np.diff(starts), 0).T
    ]
    units = errors_of(minimax.target, np.zeros(corners.shape[1]), vertices)[1]
    allowed = RISE * surface.error * units + 1e-300
    badness = np.abs(peaks.errors) * random.lognormal(0, 0.05, len(peaks.errors))
    for peak in np.argsort(-badness)[: 8 * count]:
        movers, side = peaks.movers[peak].tolist(), int(peaks.errors[peak] > 0)
        if (cell := cells.get(tuple(movers[:2]))) is None:
            continue
        tied = sorted({term for term in movers if (term >= rational.split) == side})
        if len(tied) > 1 and touched.isdisjoint(tied) and random.random() < CAPS:
            cap = rational.terms[tied].mean(axis=0)
            cap[-1] += 0.3 * abs(peaks.errors[peak]) / np.abs(peaks.pulls[peak]).max()
            added[side].append(cap)
            touched.update(tied)
        else:
            plane = rational.terms[movers[0]] - rational.terms[movers[1]]
            sides, side = _kink(vertices[starts[cell] : starts[cell + 1]], plane, minimax, random)
            if (term := movers[side]) not in touched:
                # A kink runs on far past its cell, and must not lift the maximum much there.
                room = heights[side] - corners @ terms[term] + allowed
                rises = (corners @ sides.T).max(axis=1)
                terms[term], twin = terms[term] + sides / max((rises / room).max(), 1)
                added[side].append(twin)
                touched.add(term)
        if len(added[0]) + len(added[1]) == count:
            break
    p, q = Rational(terms, rational.split).polynomials
    return Rational.of(np.vstack([p, *added[0]]), np.vstack([q, *added[1]]))


def tented(surface: Surface, minimax: Minimax) -> Rational:
    """With a tent over its worst peak that stands out, which may be too narrow for any one kink.

    With L the largest of the tent's walls, the tent is max(1, L) − L. A sum of maxima is the
    maximum of all sums, so this multiplies the terms. Most then win nowhere.
    """
    rational, peaks, features = surface.rational, surface.peaks, surface.peaks.z.shape[1]
    domain = Domain(-np.ones(features), np.ones(features), minimax.target.walls)

    def errors(z: Floats) -> Floats:
        z = domain.clamped(z.reshape(-1, features))
        return rational.values(Points(z)) + errors_of(minimax.target, np.zeros(features + 1), z)[0]

    # The scale at which the error bends most around each bad peak shows the sharpest, and its axes.
    bad = peaks.z[np.argsort(-np.abs(peaks.errors))[:SAMPLES]]
    steps = REACHES[:, None, None] * np.vstack([np.eye(features), -np.eye(features)])
    drops = np.array([errors(z) - errors(z + steps) for z in bad]).reshape(
        len(bad), len(REACHES), -1
    )
    halfway = np.abs(drops).max(axis=2) >= np.abs(drops).max() / 3
    reach, worst = np.argwhere(halfway.T)[0]
    top, height = bad[worst], max(drops[worst, reach : reach + 4].ravel(), key=abs)
    half = np.eye(features) * REACHES[reach] / 4
    corners = [errors(top + a * half[:, None] + b * half) for a in (1, -1) for b in (1, -1)]
    axes = np.linalg.eigh(
        (corners[0] - corners[1] - corners[2] + corners[3]).reshape(features, -1)
    )[1].T

    walls = []
    for way in (*axes, *-axes):
        fallen = (errors(top) - errors(top + REACHES[:, None] * way)) / (height or 1) > 0.5
        if fallen.any():
            walls.append(np.append(way, -way @ top) * abs(height) / (2 * REACHES[fallen.argmax()]))
    if not walls:
        return rational
    outside = np.array(walls)
    inside = np.vstack([outside, np.eye(features + 1)[-1] * abs(height)])
    parts = zip(
        rational.polynomials, (outside, inside) if height > 0 else (inside, outside), strict=True
    )
    return Rational.of(*((own[:, None] + more).reshape(-1, features + 1) for own, more in parts))


def _kink(
    corners: Floats, plane: Floats, minimax: Minimax, random: np.random.Generator
) -> tuple[Floats, int]:
    """Two planes whose maximum bends a cell as its target curves, and 0 if p is to have it, or 1.

    Of many kinks through points near the cell's middle, it is about the one that explains most.
    """
    features = corners.shape[1]
    z = random.dirichlet(np.full(len(corners), 0.5), SAMPLES) @ corners
    wanted, middle = -errors_of(minimax.target, plane, z)[0], z.mean(axis=0)
    spreads, axes = np.linalg.eigh((z - middle).T @ (z - middle) / SAMPLES)
    whitening = axes / np.sqrt(np.maximum(spreads, 1e-14 * spreads[-1] + 1e-300))
    local = np.column_stack([(z - middle) @ whitening, np.ones(SAMPLES)])

    kinks = random.normal(size=(features + 1, 8 * features**2))
    kinks[:-1] /= np.linalg.norm(kinks[:-1], axis=0)
    kinks[-1] *= 0.35
    bends = np.abs(local @ kinks)
    flat = local.T @ bends / SAMPLES
    bends -= local @ flat
    strengths = wanted @ bends / ((bends**2).sum(axis=0) + 1e-9)
    merits = strengths * (wanted @ bends) * random.lognormal(0, 0.15, len(strengths))
    best = np.where(minimax.curvature * strengths < 0, -merits, merits).argmax()

    slopes = whitening @ kinks[:-1, best]
    sides = np.outer([1, -1], np.append(slopes, kinks[-1, best] - slopes @ middle))
    sides[:, -1] -= flat[-1, best]
    return sides * abs(strengths[best]), int((minimax.curvature or strengths[best]) < 0)
