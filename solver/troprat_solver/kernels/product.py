"""A max-plus product that is applied again and again to a slowly changing input.

While the input moves fast, each call is a full pass. Once it slows, calls answer from shortlists
and rescan only the tiles whose list may be wrong. Both ways give the full product. The choice
rests on counted work, never on a clock or the thread count, so results are reproducible.
"""

from typing import Any

import numpy as np
from numba import prange, types
from numba.experimental import structref
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.kernels.grid import Grid, empty_tables, over_rows, over_terms
from troprat_solver.kernels.jit import inlined, kernel, threaded_kernel
from troprat_solver.kernels.scan import aligned_zeros, scan
from troprat_solver.kernels.shortlist import answer, rebuild
from troprat_solver.kernels.simd import LANES, largest_lane, load, maximum, repeat, store, subtract

SAMPLE = 8  # Tiles that stand for all when trying whether lists would fit.
LEASH = 2.5  # The anchor moves when x is this many steps from it.
MISFITS = 0.25  # Lists are used while fewer than this share of them are too long to keep.


@structref.register
class _ProductType(types.StructRef):
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


class Product(structref.StructRefProxy):
    """out[o] = max_j(outer[o]·inner[j] + x[j]). A struct, as a call with many arrays is slow."""


structref.define_proxy(
    Product,
    _ProductType,
    [
        *("tiles", "inner", "x", "out", "grid", "rows_outside", "threads"),
        *("lists", "length", "spent", "ceiling", "least_life", "reach"),  # See `shortlist`.
        *("last_x", "fall", "spread"),  # How x moved in the last call.
        *("anchor", "level", "low", "high"),  # And in all.
        *("listed", "try_below"),  # Whether lists are in use, or the spread at which to try them.
    ],
)


@kernel
def new_product(
    tiles: Floats,
    inner: Floats,
    grid: Grid,
    rows_outside: bool,
    threads: int,
    lists: NDArray[np.uint32],
    least_life: float,
    reach: float,
) -> Product:
    """Each tile's list must last `least_life` calls. No dot product passes `reach`."""
    outputs, points = len(tiles) * LANES, len(inner)
    return Product(
        tiles,
        inner,
        aligned_zeros(points),
        aligned_zeros(outputs),
        grid,
        rows_outside,
        threads,
        lists,
        np.zeros(len(tiles), np.intp),
        np.zeros(len(tiles), np.intp),
        np.full(outputs, np.inf),
        least_life,
        reach,
        np.full(points, -np.inf),
        0.0,
        0.0,
        np.full(points, -np.inf),
        0.0,
        0.0,
        0.0,
        False,
        np.inf,
    )


@kernel
def change(old: Floats, new: Floats) -> tuple[float, float]:
    """The largest rise of an entry, and the largest fall."""
    rise = fall = repeat(-np.inf)
    for at in range(0, len(new), LANES):
        before, after = load(old, at), load(new, at)
        # An entry that stays at −∞ gives NaN, which `maximum` passes over.
        rise, fall = maximum(subtract(after, before), rise), maximum(subtract(before, after), fall)
    return largest_lane(rise), largest_lane(fall)


@kernel
def copy(source: Floats, target: Floats) -> None:
    for at in range(0, len(source), LANES):
        store(target, at, load(source, at))


@inlined
def _track_input(product: Any) -> bool:
    """Note how x has moved. Returns False, and voids the lists, if the move was infinite."""
    x, ceiling = product.x, product.ceiling
    rise, product.fall = change(product.last_x, x)
    product.spread = max(rise + product.fall, 0.0)
    copy(x, product.last_x)
    if not np.isfinite(rise + product.fall):
        copy(x, product.anchor)
        for output in range(len(ceiling)):
            ceiling[output] = np.inf
        return False
    # Measured from an anchor and not step by step, an x that goes round a cycle stales no list.
    rise, fall = change(product.anchor, x)
    product.low, product.high = product.level - fall, product.level + rise
    if rise + fall > LEASH * product.spread:
        copy(x, product.anchor)
        product.level = product.low = product.high
    return True


@inlined
def _choose_way(product: Any) -> None:
    if not _track_input(product):
        product.listed, product.try_below = False, np.inf
        return
    length = product.length
    step = 1
    if not product.listed:
        if product.spread >= product.try_below:
            return
        step += len(length) // SAMPLE
        sample = np.empty(len(range(0, len(length), step)), np.uint32)
        for at in range(len(sample)):
            sample[at] = at * step
        rebuild(product, sample)
    misfits = 0
    for tile in range(0, len(length), step):
        misfits += length[tile] == 0
    product.listed = misfits * step < MISFITS * len(length)
    product.try_below = 0.8 * product.spread


@kernel
def _share(product: Any, thread: Any, tables: Floats) -> None:
    """One thread's part of a call."""
    grid, tiles, inner, x, out = product.grid, product.tiles, product.inner, product.x, product.out
    count = len(inner) if grid.head_count and not product.rows_outside else len(tiles)
    start, end = count * thread // product.threads, count * (thread + 1) // product.threads
    if product.listed:
        answer(product, thread)
    elif not grid.head_count:
        scan(tiles, inner, x, out, start, end)
    elif product.rows_outside:
        over_terms(grid, tiles, tables[0], out, start, end)
    else:
        over_rows(grid, inner, x, tables[thread], start, end)


@threaded_kernel
def _all_shares(product: Any, tables: Floats) -> None:
    for thread in prange(product.threads):
        _share(product, np.intp(thread), tables)


@kernel
def run(product: Any) -> None:
    """Bring `product.out` up to date with `product.x`."""
    if product.lists.shape[1]:
        _choose_way(product)
    grid, x, out = product.grid, product.x, product.out
    tabled = grid.head_count > 0 and not product.listed
    tables = empty_tables(grid, product.threads * tabled)
    if tabled and product.rows_outside:
        for w, cell in enumerate(grid.cell):
            tables[0, cell] = max(tables[0, cell], x[w])
    if product.threads > 1:
        _all_shares(product, tables)
    else:
        _share(product, np.intp(0), tables)
    if tabled and not product.rows_outside:
        for w, cell in enumerate(grid.cell):
            out[w] = tables[0, cell]
            for thread in range(1, len(tables)):
                out[w] = max(out[w], tables[thread, cell])
