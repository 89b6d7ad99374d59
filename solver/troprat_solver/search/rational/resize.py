"""Changing a model's size: starting one, splitting its terms, and pruning them."""

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Rational
from troprat_solver.search.rational.smooth import Smooth, term_weights
from troprat_solver.search.rows import Rows

OVERLAP = 0.15  # A start's temperature, over its curvature × the squared gap between centres.


def fresh(
    rows: Rows, size: int, temperature: float, sign: int, random: np.random.Generator
) -> Smooth:
    """p and q as nearly the same tangent planes of a paraboloid, so that f starts near 0.

    With the `sign` of a curvature, one of them has all the planes.
    """
    count = size - 1 if sign else (size + 1) // 2
    centres = _k_means(rows.thinned(3000, random).z, max(2, count), random)
    gaps = ((centres[:, None] - centres) ** 2).sum(axis=2) + np.diag(np.full(len(centres), np.inf))
    curvature = temperature / OVERLAP / max(float(np.median(gaps.min(axis=1))), 0.01)
    planes = curvature * np.column_stack([centres, -(centres**2).sum(axis=1) / 2])
    others = (planes + random.normal(0, 0.01, planes.shape))[: size // 2]
    precision = np.full(rows.features, 0.01 / curvature**2)
    both = (planes, 0 * planes[:1])[::sign] if sign else (planes, others)
    return Smooth(Rational.of(*both), temperature, precision, damping=0.01 / curvature)


def _k_means(z: Floats, count: int, random: np.random.Generator) -> Floats:
    """A few of Lloyd's steps. SciPy's warns of empty clusters, which do no harm here."""
    centres = z[np.resize(random.permutation(len(z)), count)]
    centres = centres + random.normal(0, 0.1, centres.shape)
    for _ in range(5):
        nearest = (z @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        members = np.eye(count)[nearest].T
        sizes = members.sum(axis=1, keepdims=True)
        centres = (members @ z + 0.1 * centres) / (sizes + 0.1)
    return centres


def grown(
    rational: Rational, rows: Rows, size: int, temperature: float, power: float, curvature: int
) -> Rational:
    """With terms split in two where a new kink would help most. Each splits at most once."""
    residuals = (rational.values(rows) - rows.y) * rows.weight
    shortfall = -residuals * np.abs(residuals / (norm(residuals, np.inf) or 1)) ** (power / 2 - 1)
    options = []
    for sign, terms, ranks in zip((1, -1), rational.polynomials, rational.ranks(rows), strict=True):
        for term in range(len(terms)):
            cell = np.flatnonzero((ranks.winner == term) & (sign != -curvature))
            options.append(_kink(rows.z[cell], sign * shortfall[cell]))
    gains, kinks = (np.array(column) for column in zip(*options, strict=True))
    chosen = np.argsort(-gains, kind="stable")[: max(size - len(rational), 0)]
    chosen = chosen[gains[chosen] > 0]

    terms = rational.terms.copy()
    heat = temperature / term_weights(rational, rows)[chosen, None]
    terms[chosen, -1:] -= heat
    twins = terms[chosen] - heat * kinks[chosen]
    terms[chosen] += heat * kinks[chosen]
    in_p = chosen < rational.split
    p, q = terms[: rational.split], terms[rational.split :]
    return Rational.of(np.concatenate([p, twins[in_p]]), np.concatenate([q, twins[~in_p]]))


def _kink(z: Floats, shortfall: Floats) -> tuple[float, Floats]:
    """A kink through the middle of a cell, across the way in which its shortfall curves up most.

    Returns how promising it is, and the kink as an affine function of unit size on the cell.
    """
    if len(z) < 2:
        return 0.0, np.zeros(z.shape[1] + 1)
    middle = z.mean(axis=0)
    offsets, wanted = z - middle, shortfall - shortfall.mean()
    spreads, axes = np.linalg.eigh(offsets.T @ offsets / len(z))
    if spreads[-1] < 1e-20:
        return 0.0, np.zeros(z.shape[1] + 1)
    wide = spreads > 1e-3 * spreads[-1]  # Across a flat cell there is nothing to split.
    local = offsets @ axes[:, wide]
    direction = axes[:, wide] @ np.linalg.eigh(local.T * wanted @ local)[1][:, -1]
    direction /= (offsets @ direction).std()
    bend = np.abs(offsets @ direction)
    bend -= bend.mean()
    explained = max(float(bend @ wanted), 0) ** 2 / (bend @ bend + 1e-12)
    total = float(shortfall @ shortfall)
    promise = total * np.sqrt(explained / (total or 1) + 0.01)
    return promise, np.append(direction, -direction @ middle)


def pruned(rational: Rational, rows: Rows, size: int, worth: float = 0.0) -> Rational:
    """Without its least useful terms, down to `size`, nor any that is not above `worth`.

    A term is worth the sum of the squared changes that dropping it would make to the errors.
    """
    while True:
        (p_winner, p_second, p_lead), (q_winner, q_second, q_lead) = rational.ranks(rows)
        winner = np.concatenate([p_winner, q_winner + rational.split])
        second = np.concatenate([p_second, q_second + rational.split])
        changes = np.concatenate([p_lead * rows.weight, q_lead * rows.weight])
        worths = np.bincount(winner, changes**2, len(rational))
        count = max(len(rational) - size, int((worths <= worth).sum()))
        if count <= 0:
            return rational
        # A term's worth is out of date once its runner-up goes, or a term that it would replace.
        keep, waiting = np.ones(len(rational), bool), np.zeros(len(rational), bool)
        for term in np.argsort(worths, kind="stable")[:count]:
            if worths[term] < np.inf and not waiting[term]:
                keep[term] = False
                waiting[second[winner == term]] = waiting[winner[second == term]] = True
        rational = rational.keeping(keep)
