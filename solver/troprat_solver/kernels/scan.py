"""The full max-plus product, out[o] = max_j(outer[o]·inner[j] + x[j]).

The matrix of dot products is never stored. Outer points are packed in tiles, one to a lane, and
the inner points stream past in blocks. With rows outside and exponents inside this evaluates a
polynomial; the other way round, and with signs flipped, it is the min-plus product.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import inlined, kernel
from troprat_solver.kernels.simd import LANES, broadcast, load, maximum, multiply_add, store

BLOCK = 4  # Inner points scored at once.
CHUNK = 2048  # Inner points that stay in the cache while a batch of tiles reads them.
BATCH = 32


def padded(array: NDArray[Any]) -> NDArray[Any]:
    """A whole number of vectors, by repeating the last entry: a repeat changes no maximum."""
    return np.concatenate([array, np.repeat(array[-1:], -len(array) % LANES, axis=0)])


def tiled(points: Floats) -> Floats:
    """Padded points as tiles[tile, feature, lane]."""
    shape = len(points) // LANES, points.shape[1], LANES
    tiles: Floats = aligned_zeros(points.size).reshape(shape)
    tiles[:] = points.reshape(len(tiles), LANES, points.shape[1]).transpose(0, 2, 1)
    return tiles


def scan_cycles(points: int, features: int) -> float:
    """Roughly what an output costs, in cycles of an AVX2 core. Only ratios of costs matter."""
    return points * (features + 1) / 8


@kernel
def aligned_zeros(size: int) -> Any:
    """An array that starts on a cache line: a vector load across two costs double."""
    space = np.zeros(size + 8)
    skip = (-np.intp(space.ctypes.data) // 8) % 8
    return space[skip : skip + size]


@inlined
def score_block(tiles: Floats, tile: int, inner: Floats, x: Floats, block: Any) -> Any:
    """outer·inner[j] + x[j] for one tile and each of the four j in `block`."""
    features, (e, f, g, h) = inner.shape[1], block
    a, b, c, d = broadcast(x, e), broadcast(x, f), broadcast(x, g), broadcast(x, h)
    for k in range(features):
        lanes = load(tiles, (tile * features + k) * LANES)
        a = multiply_add(lanes, broadcast(inner, e * features + k), a)
        b = multiply_add(lanes, broadcast(inner, f * features + k), b)
        c = multiply_add(lanes, broadcast(inner, g * features + k), c)
        d = multiply_add(lanes, broadcast(inner, h * features + k), d)
    return a, b, c, d


@kernel
def scan(tiles: Floats, inner: Floats, x: Floats, out: Floats, start: int, end: int) -> None:
    """Fill the outputs of tiles[start:end]."""
    for output in range(start * LANES, end * LANES):
        out[np.uintp(output)] = -np.inf
    for first in range(start, end, BATCH):
        for chunk in range(0, len(x), CHUNK):
            for tile in range(first, min(first + BATCH, end)):
                top = load(out, tile * LANES)
                for j in range(chunk, min(chunk + CHUNK, len(x)), BLOCK):
                    a, b, c, d = score_block(tiles, tile, inner, x, (j, j + 1, j + 2, j + 3))
                    top = maximum(top, maximum(maximum(a, b), maximum(c, d)))
                store(out, tile * LANES, top)


def max_plus(tiles: Floats, inner: Floats, x: Floats) -> Floats:
    """The whole product, on the calling thread. `inner` and `x` are padded."""
    out = np.empty(len(tiles) * LANES)
    scan(tiles, inner, x, out, 0, len(tiles))
    return out
