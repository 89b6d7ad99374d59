"""Each tile's shortlist: the few inner points that score near the maximum in any of its lanes.

A list holds every point that beat some lane's bar when it was built. The product keeps two levels
such that, between any two calls, no entry of x rises by more than the later `high` less the
earlier `low`. `ceiling` is the bar less `low` at the time, so no point off the list scores more
than `ceiling + high` now. While the list's best reaches that in every lane, it is the maximum over
all points. That holds wherever the bar is set; the bar decides only the speed.
"""

from typing import Any

import numpy as np

from troprat_solver.arrays import Indices
from troprat_solver.kernels.jit import kernel
from troprat_solver.kernels.scan import BATCH, BLOCK, CHUNK, score_block
from troprat_solver.kernels.simd import LANES, add, any_greater, get, load, maximum, repeat, store

TURNS = 4  # Stale tiles come in runs, so each thread takes this many separate stretches.
LIFE = 0.25  # A list is made to last until reading it has cost this share of a scan.
LONGEST_LIFE = 128  # Calls. Beyond this, rebuilds are rare anyway, and long lists miss the cache.
OVERDUE = 3  # One that has cost this many scans is longer than it need be, and is rebuilt.


@kernel
def rebuild(product: Any, stale: Indices) -> None:
    """Scan in full for the `stale` tiles, whose `out` is still the last call's, and list them.

    A tile whose list would not fit gets length 0, and stays stale.
    """
    tiles, inner, x, out = product.tiles, product.inner, product.x, product.out
    lists, length, ceiling = product.lists, product.length, product.ceiling
    room = lists.shape[1] - BLOCK
    for first in range(0, len(stale), BATCH):
        batch = stale[first : first + BATCH]
        for tile in batch:
            at = tile * LANES
            calls = LIFE * len(x) / (length[tile] or len(x))
            calls = max(product.least_life, min(calls, LONGEST_LIFE))
            rounding = 1e-13 * (product.reach + abs(out[at]))
            depth = product.fall + product.high - product.low + calls * product.spread + rounding
            store(ceiling, at, add(load(out, at), repeat(-depth)))
            store(out, at, repeat(-np.inf))
            length[tile] = product.spent[tile] = 0

        for chunk in range(0, len(x), CHUNK):
            for tile in batch:
                top, bar = load(out, tile * LANES), load(ceiling, tile * LANES)
                listed, count = lists[tile], length[tile]
                for j in range(chunk, min(chunk + CHUNK, len(x)), BLOCK):
                    a, b, c, d = score_block(tiles, tile, inner, x, (j, j + 1, j + 2, j + 3))
                    highest = maximum(maximum(a, b), maximum(c, d))
                    top = maximum(top, highest)
                    if any_greater(highest, bar) and count < room:
                        listed[np.uintp(count)] = j
                        count += any_greater(a, bar)
                        listed[np.uintp(count)] = j + 1
                        count += any_greater(b, bar)
                        listed[np.uintp(count)] = j + 2
                        count += any_greater(c, bar)
                        listed[np.uintp(count)] = j + 3
                        count += any_greater(d, bar)
                store(out, tile * LANES, top)
                length[tile] = count

        for tile in batch:
            fits = length[tile] < room
            shift = repeat(-product.low if fits else np.inf)
            store(ceiling, tile * LANES, add(load(ceiling, tile * LANES), shift))
            length[tile] *= fits


@kernel
def answer(product: Any, thread: int) -> None:
    """One thread's tiles: from their lists where those hold, and by `rebuild` elsewhere."""
    tiles, inner, x, out = product.tiles, product.inner, product.x, product.out
    lists, length, spent, ceiling = product.lists, product.length, product.spent, product.ceiling
    stale, count, high = np.empty(len(tiles), np.uint32), 0, repeat(product.high)
    stretch = -(-len(tiles) // (TURNS * product.threads))
    for first in range(thread * stretch, len(tiles), product.threads * stretch):
        for tile in range(first, min(first + stretch, len(tiles))):
            top, start = repeat(-np.inf), tile * lists.shape[1]
            # A last block reads past the list's end, where other valid points do no harm.
            for at in range(start, start + get(length, tile), BLOCK):
                block = get(lists, at), get(lists, at + 1), get(lists, at + 2), get(lists, at + 3)
                a, b, c, d = score_block(tiles, tile, inner, x, block)
                top = maximum(top, maximum(maximum(a, b), maximum(c, d)))
            # Each lane has a winner of its own, so the first entries are no waste.
            spent[np.uintp(tile)] += get(length, tile) - 2 * LANES
            overdue = get(spent, tile) > OVERDUE * len(x)
            if overdue or any_greater(add(load(ceiling, tile * LANES), high), top):
                stale[count] = tile
                count += 1
            else:
                store(out, tile * LANES, top)
    if count:
        rebuild(product, stale[:count])
