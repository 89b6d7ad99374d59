"""`make bench` runs every benchmark, and `make bench ARGS="jobs scaling"` those named."""

import sys
from importlib import import_module

import llvmlite.binding
import numba
import numpy

from troprat_solver import warm_up

BENCHMARKS = [
    "speedups",
    "full_pass",
    "scaling",
    "plateaus",
    "first_start",
    "jobs",
    "serving",
    "uploads",
    "exports",
    "memory",
    "chaos",
    "accuracy",
    "effort",
    "curves",
    "proofs",
    "structure",
    "optimisers",
    "linearising",
    "energy_systems",
    "firmware",
    "measured",
]

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Choose from: {' '.join(BENCHMARKS)}")
    warm_up()
    print(
        f"{numba.config.NUMBA_NUM_THREADS} cores of {llvmlite.binding.get_host_cpu_name()},"
        f" Python {sys.version.split()[0]}, NumPy {numpy.__version__}, numba {numba.__version__}"
        f" ({numba.threading_layer()} threads)"
    )
    for name in sys.argv[1:] or BENCHMARKS:
        import_module(f"benchmarks.{name}").main()
