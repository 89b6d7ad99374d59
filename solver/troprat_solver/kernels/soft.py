"""A model with log-sum-exp in place of max: its values, and its Gauss–Newton equations.

`terms` has a row for each term, with its slopes and then its offset, and the first `split` rows
are p's. `tiles` holds the inputs with a last feature of 1. A term's share of a row is the
derivative of the log-sum-exp. Few terms have one worth counting, which keeps the work small.
"""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel
from troprat_solver.kernels.simd import (
    LANES,
    add,
    any_greater,
    broadcast,
    load,
    maximum,
    multiply_add,
    repeat,
    store,
    subtract,
)

REACH = 16.0  # Temperatures below the maximum, beyond which a term has no share.
HALVINGS = 8  # exp(u) is a cubic in u / 2⁸, squared eight times.
CURVED = 0.01  # Smaller shares count in the gradient, but not in the curvature.


@kernel
def _soft_max(
    tiles: Floats, tile: int, terms: Floats, temperature: float, out: Floats, work: Any
) -> int:
    """Write one tile's values. The terms that have shares go to `live`, which it counts."""
    scores, shares, live = work
    width, zero, one = terms.shape[1], repeat(0.0), repeat(1.0)
    top = repeat(-np.inf)
    for k in range(len(terms)):
        score = zero
        for j in range(width):
            lanes = load(tiles, (tile * width + j) * LANES)
            score = multiply_add(lanes, broadcast(terms, k * width + j), score)
        store(scores, k * LANES, score)
        top = maximum(score, top)

    rate, least = repeat(1 / (2**HALVINGS * temperature)), repeat(-REACH / 2**HALVINGS)
    total, count = zero, 0
    for k in range(len(terms)):
        u = multiply_add(subtract(load(scores, k * LANES), top), rate, zero)
        if any_greater(u, least):
            u = maximum(u, add(least, least))
            share = multiply_add(multiply_add(u, repeat(1 / 6), repeat(0.5)), u, one)
            share = multiply_add(share, u, one)
            for _ in range(HALVINGS):
                share = multiply_add(share, share, zero)
            store(shares, count * LANES, share)
            total, live[count] = add(total, share), k
            count += 1

    store(out, 0, top)
    store(scores, 0, total)
    for lane in range(LANES):
        out[lane] += temperature * np.log(scores[lane])
        scores[lane] = 1 / scores[lane]
    for k in range(count):
        store(shares, k * LANES, multiply_add(load(shares, k * LANES), load(scores, 0), zero))
    return count


@kernel
def _workspace(terms: int) -> Any:
    return np.empty(terms * LANES), np.empty(terms * LANES), np.empty(terms, np.intp)


@kernel
def soft_values(tiles: Floats, terms: Floats, split: int, temperature: float, out: Floats) -> None:
    work, p, q = _workspace(len(terms)), np.empty(LANES), np.empty(LANES)
    for tile in range(len(tiles)):
        _soft_max(tiles, tile, terms[:split], temperature, p, work)
        _soft_max(tiles, tile, terms[split:], temperature, q, work)
        store(out, tile * LANES, subtract(load(p, 0), load(q, 0)))


def new_blocks(count: int, width: int) -> Floats:
    """For each pair of terms, room for a sum of multiples of z·zᵀ as a packed triangle."""
    triangle = width * (width + 1) // 2
    return np.empty((count * (count + 1) // 2, triangle + -triangle % LANES))


@kernel
def soft_equations(
    tiles: Floats,
    terms: Floats,
    split: int,
    temperature: float,
    pull: Floats,
    weight: Floats,
    gradient: Floats,
    blocks: Floats,
) -> None:
    """With J the Jacobian of the values, add Jᵀ·pull to `gradient` and write Jᵀ·weight·J.

    That goes to `blocks`, from `new_blocks`. Rows of weight 0 are skipped.
    """
    (count, width), size = terms.shape, blocks.shape[1]
    outer = np.zeros(size)
    for at in range(0, blocks.size, LANES):
        store(blocks, at, repeat(0.0))
    p_work, q_work, values = _workspace(count), _workspace(count), np.empty(LANES)
    chosen, signed, z = np.empty(count, np.intp), np.empty(count), np.empty(width)
    for tile in range(len(tiles)):
        if not any_greater(load(weight, tile * LANES), repeat(0.0)):
            continue
        in_p = _soft_max(tiles, tile, terms[:split], temperature, values, p_work)
        in_q = _soft_max(tiles, tile, terms[split:], temperature, values, q_work)
        (_, p_shares, p_live), (_, q_shares, q_live) = p_work, q_work
        for lane in range(LANES):
            row, used = tile * LANES + lane, 0
            if weight[row] == 0:
                continue
            for j in range(width):
                z[j] = tiles[tile, j, lane]
            for k in range(in_p + in_q):
                if k < in_p:
                    term, share = p_live[k], p_shares[k * LANES + lane]
                else:
                    term, share = split + q_live[k - in_p], -q_shares[(k - in_p) * LANES + lane]
                if abs(share) > CURVED**2:
                    for j in range(width):
                        gradient[term, j] += share * pull[row] * z[j]
                if abs(share) > CURVED:
                    chosen[used], signed[used] = term, share
                    used += 1
            at = 0
            for i in range(width):
                for j in range(i + 1):
                    outer[at] = weight[row] * z[i] * z[j]
                    at += 1
            for a in range(used):
                before = chosen[a] * (2 * count - chosen[a] - 1) // 2
                for b in range(a, used):
                    at = (before + chosen[b]) * size
                    factor = repeat(signed[a] * signed[b])
                    for j in range(0, size, LANES):
                        summed = multiply_add(factor, load(outer, j), load(blocks, at + j))
                        store(blocks, at + j, summed)


@kernel
def assemble(
    blocks: Floats, spread: Floats, ridge: Floats, damping: Floats, matrix: Floats
) -> None:
    """The upper triangle of `blocks` + spread ⊗ diag(ridge) + diag(damping) ⊗ I."""
    width, pair = len(ridge), 0
    for a in range(len(spread)):
        for b in range(a, len(spread)):
            at = 0
            for i in range(width):
                for j in range(i + 1):
                    matrix[a * width + i, b * width + j] = blocks[pair, at]
                    matrix[a * width + j, b * width + i] = blocks[pair, at]
                    at += 1
                matrix[a * width + i, b * width + i] += spread[a, b] * ridge[i] + damping[a] * (
                    a == b
                )
            pair += 1


@kernel
def two_best(tiles: Floats, terms: Floats, winner: Any, second: Any, lead: Floats) -> None:
    """For each row, one polynomial's winning term, the runner-up, and the gap between them."""
    width = terms.shape[1]
    scores, first, next_best = np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for tile in range(len(tiles)):
        store(first, 0, repeat(-np.inf))
        store(next_best, 0, repeat(-np.inf))
        for k in range(len(terms)):
            score = repeat(0.0)
            for j in range(width):
                lanes = load(tiles, (tile * width + j) * LANES)
                score = multiply_add(lanes, broadcast(terms, k * width + j), score)
            if not any_greater(score, load(next_best, 0)):
                continue
            store(scores, 0, score)
            for lane in range(LANES):
                row = tile * LANES + lane
                if scores[lane] > first[lane]:
                    next_best[lane], second[row] = first[lane], winner[row]
                    first[lane], winner[row] = scores[lane], k
                elif scores[lane] > next_best[lane]:
                    next_best[lane], second[row] = scores[lane], k
        store(lead, tile * LANES, subtract(load(first, 0), load(next_best, 0)))
