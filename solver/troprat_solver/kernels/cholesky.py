"""LAPACK's Cholesky routines, in place and without the GIL, which SciPy's wrappers hold.

Matrices are C-contiguous, and only their upper triangles are read or written.
"""

import ctypes
from functools import cache
from typing import Any

from numba.extending import get_cython_function_address

from troprat_solver.arrays import Floats


@cache
def _routine(name: str) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 4)(address)


def _call(name: str, matrix: Floats) -> bool:
    size, failed = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    _routine(name)(b"L", size, matrix.ctypes.data, size, ctypes.byref(failed))
    return not failed.value


def factor(matrix: Floats) -> bool:
    """Replace a matrix by its factor. Returns whether it was positive definite."""
    return _call("dpotrf", matrix)


def invert(factored: Floats) -> bool:
    """Replace a factor by the inverse of the matrix that it came from."""
    return _call("dpotri", factored)


def solve(factored: Floats, right_side: Floats) -> Floats:
    from scipy.linalg import lapack

    return lapack.dpotrs(factored.T, right_side, lower=True)[0]  # type: ignore[no-any-return]
