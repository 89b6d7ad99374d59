"""One whole max-plus product, without shortlists, in row-term pairs a second."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from benchmarks.functions import g6, uniform
from benchmarks.harness import table, timed
from tests.support.oracles import box
from troprat_solver.kernels.design import Design
from troprat_solver.kernels.regression import apply
from troprat_solver.kernels.simd import LANES, add, largest_lane, maximum, repeat

CORES = numba.config.NUMBA_NUM_THREADS


@numba.njit(nogil=True)
def add_and_max(count, step, floor):
    """The two operations that a pair needs, on six vectors that never leave the registers."""
    step, floor = repeat(step), repeat(floor)
    a, b, c, d, e, f = repeat(1.0), repeat(2.0), repeat(3.0), repeat(4.0), repeat(5.0), repeat(6.0)
    for _ in range(count):
        a, b = maximum(add(a, step), floor), maximum(add(b, step), floor)
        c, d = maximum(add(c, step), floor), maximum(add(d, step), floor)
        e, f = maximum(add(e, step), floor), maximum(add(f, step), floor)
    return largest_lane(add(add(add(a, b), add(c, d)), add(e, f)))


def rate(pairs, function, *arguments):
    return pairs / min(timed(function, *arguments)[0] for _ in range(15))


def processor_limit(threads):
    count = 5_000_000
    with ThreadPoolExecutor(threads) as pool:

        def run():
            list(pool.map(lambda _: add_and_max(count, 1.0, 0.0), range(threads)))

        return rate(threads * count * 6 * LANES, run)


def ours(z, W, direction, threads):
    design = Design(z, W, threads)
    product, sizes = getattr(design, direction)(), [len(design.terms), len(design.rows)]
    inputs, outputs = sizes if direction == "over_terms" else sizes[::-1]
    random = np.random.default_rng(0)
    # Inputs this far apart leave shortlists no chance.
    fresh = iter(100 * random.normal(size=(15, inputs)))
    return rate(len(z) * len(W), lambda: apply(product, next(fresh), np.empty(outputs)))


def tropical_gemm_rates(z, W):
    """It gets its matrices ready made, and only its own call is timed."""
    try:
        from tropical_gemm import maxplus_matmul_2d_f64 as product
    except ImportError:
        return
    p, A = np.random.default_rng(0).normal(size=len(W)), z @ W.T
    half = box([3] * 3)
    heads, tails = z[:, :3] @ half.T, z[:, 3:] @ half.T
    grid = np.ascontiguousarray(p.reshape(len(half), -1).T)
    expected = (A + p).max(axis=1)
    np.testing.assert_allclose((product(tails, grid) + heads).max(axis=1), expected)
    np.testing.assert_allclose(product(A, p[:, None].copy())[:, 0], expected)
    yield "`tropical-gemm`, on the same grid", rate(A.size, product, tails, grid)
    yield "`tropical-gemm`, on the stored matrix", rate(A.size, product, A, p[:, None].copy())


def rows():
    z, W = uniform(g6, 10_000, 6)[0], box([3] * 6).astype(float)
    real = np.random.default_rng(0).normal(size=W.shape)
    counts = 1, CORES
    yield "The processor's limit", *(f"{processor_limit(n) / 1e9:.1f}" for n in counts)
    for name, exponents, direction in [
        ("Max-plus, degree 3 (grid)", W, "over_terms"),
        ("Min-plus, degree 3 (grid)", W, "over_rows"),
        ("Max-plus, real exponents (scan)", real, "over_terms"),
    ]:
        yield name, *(f"{ours(z, exponents, direction, n) / 1e9:.1f}" for n in counts)
    for name, pairs in tropical_gemm_rates(z, W):
        yield name, "", f"{pairs / 1e9:.1f}"
    A = z @ W.T
    yield (
        "NumPy, on the stored matrix",
        f"{rate(A.size, lambda: (A + W[:, 0]).max(1)) / 1e9:.1f}",
        "",
    )


def main():
    table(["Billion pairs a second", "1 thread", f"All {CORES} cores"], rows())
