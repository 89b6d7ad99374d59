"""Loading the kernels ahead of a fit, and compiling those that are not cached yet."""

from contextlib import nullcontext
from typing import cast

import numpy as np

from troprat_solver.fitting import approximate, fit
from troprat_solver.kernels import probes
from troprat_solver.kernels.jit import is_cached, only_from_the_cache
from troprat_solver.model.extent import output_range
from troprat_solver.size import model_size
from troprat_solver.support import Support


def warm_up(threads: int | None = None, *, compile: bool = True) -> bool:
    """Load everything that a fit needs, and compile the kernels if they are not cached.

    Without `compile`, it stops at the first kernel that is not, and returns False.
    """
    with nullcontext() if compile else only_from_the_cache():
        result = approximate("abs(x0) + x1", [[-1, 1], [0, 1]], max_error=0.3, threads=1)
        model_size(result.model, result.domain)
        x = np.random.default_rng(0).random((1000, 2))
        for features in (1, 2):
            fit(x[:7, :features], np.abs(x[:7, 0] - 0.5), max_error=0.01, max_terms=3, threads=1)
        result = fit(x[:12], x[:12].prod(axis=1), threads=1)
        output_range(result.model, result.domain)
        result = fit(x, x[:, 0], degree=11, max_iter=2, validation=0.1, threads=threads)
        cast(Support, result.support).unsupported(x[:1])
        output_range(result.model, result.domain)
        return True
    return False


def warm_up_proofs() -> None:
    """Compile what a proved fit needs last, while another process compiles what it needs first.

    That is the search for a single model of two inputs, and its proof: about half of the whole.
    """
    levels = np.linspace(0, 1, 3)
    x = np.stack(np.meshgrid(levels, levels, indexing="ij"), -1).reshape(-1, 2)
    result = fit(x, np.abs(x[:, 0] - 0.5), max_error=0.1, form="single", threads=1)
    output_range(result.model, result.domain)


def proofs_are_compiled() -> bool:
    """Return whether `warm_up_proofs` has been done before, without loading anything."""
    return is_cached(probes.peaks_of)
