"""The design matrix A[i, w] = w·z[i], as the products that stand in for it."""

import numba
import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Exponents, Floats
from troprat_solver.kernels.grid import NO_GRID, find_grid, grid_cycles
from troprat_solver.kernels.product import Product, new_product
from troprat_solver.kernels.scan import BLOCK, padded, scan_cycles, tiled

SMALL = 100_000  # Pairs. Below this, threads, grids and shortlists cost more than they save.
LIST_BYTES = 64 * 2**20  # The most that one product spends on shortlists.


def neighbours_together(points: Exponents) -> NDArray[np.intp]:
    """The order of a k-d tree's leaves. Neighbours have the same winners, so lists are short."""
    from scipy.spatial import KDTree

    # In a process that flushes denormals, as PyTorch can, a split just above 0 would never end.
    points = np.where(np.abs(points) < 1e-300, 1e-300, points)
    return np.asarray(KDTree(points, leafsize=4).indices, np.intp)


class Design:
    """Products take and give arrays that are reordered and padded: y[rows] and p[terms]."""

    def __init__(
        self, z: Floats, W: Exponents, threads: int, terms: NDArray[np.intp] | None = None
    ) -> None:
        # This loads the thread pool's symbols. A cached kernel that was compiled against another
        # process's cached ones does not ask for them, and would crash.
        numba.get_num_threads()
        self._arguments = W, threads
        self._small = len(z) * len(W) < SMALL
        self._threads = 1 if self._small else threads
        self.rows = self._order(z)
        self.terms = self._order(W) if terms is None else terms
        self._z, self._W = z[self.rows], W[self.terms].astype(float)
        self._z_tiles, self._W_tiles = tiled(self._z), tiled(self._W)
        self._reach = float(np.abs(W).max(axis=0) @ np.maximum(z.max(axis=0), -z.min(axis=0)))

        row_cycles = scan_cycles(*self._W.shape)
        self._grid = grid = NO_GRID if self._small else find_grid(self._W, row_cycles)
        self._scans_a_pass = 1.0
        if grid.head_count:
            cycles = grid_cycles(grid.head_count, grid.tail_count, z.shape[1])
            self._scans_a_pass = cycles / row_cycles

    def over_terms(self) -> Product:
        """out[i] = max_w(A[i, w] + x[w]), which evaluates a polynomial."""
        return self._product(self._z_tiles, self._W, rows_outside=True)

    def over_rows(self) -> Product:
        """out[w] = max_i(A[i, w] + x[i]): the min-plus product, with x and out negated."""
        return self._product(self._W_tiles, self._z, rows_outside=False)

    def on_rows(self, z: Floats) -> "Design":
        """The same terms, in the same order, on other rows."""
        return Design(z, *self._arguments, self.terms)

    def unordered(self, coefficients: Floats) -> Floats:
        """Coefficients back in the order of W."""
        result = np.empty(self.terms.max() + 1)
        result[self.terms] = coefficients
        return result

    def _order(self, points: Exponents) -> NDArray[np.intp]:
        return padded(np.arange(len(points)) if self._small else neighbours_together(points))

    def _product(self, tiles: Floats, inner: Floats, rows_outside: bool) -> Product:
        # Lists pay if reading one and rebuilding it now and then each cost under half a pass.
        room = min(int(len(inner) * self._scans_a_pass / 2), LIST_BYTES // (4 * len(tiles)))
        least_life = 3 / self._scans_a_pass
        if self._small or room < 3 * BLOCK:
            room = 0
        lists = np.zeros((len(tiles), room), np.uint32)  # NumPy's cost nothing until they are used.
        return new_product(
            tiles, inner, self._grid, rows_outside, self._threads, lists, least_life, self._reach
        )
