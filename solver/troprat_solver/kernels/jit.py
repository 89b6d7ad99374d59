"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


class _Cache(caching.FunctionCache):
    """A file that this user cannot read or replace, or a full disk, only costs a compilation."""

    @contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            _say_uncached()


@cache
def _say_uncached() -> None:
    logging.getLogger(__name__).warning(
        "troprat cannot keep its compiled kernels, so every start compiles them again. Set"
        " NUMBA_CACHE_DIR to a folder of your own."
    )


def _compile(function: F, on_disk: bool = False, **options: Any) -> F:
    # Numba only notices a change in a kernel's own file, not in the files it calls into.
    # It names cache entries after the function, so the name carries a digest of them all.
    function.__qualname__ += f"_{_SOURCES}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if on_disk:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:  # There is no folder that this user can write to.
            _say_uncached()
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Without fastmath, so that −∞ is a safe value."""
    return _compile(function, on_disk=True)


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, which lets them vectorise. For finite numbers only."""
    return _compile(function, on_disk=True, fastmath={"reassoc", "contract", "nsz"})


def threaded_kernel(function: F) -> F:
    """A kernel whose `prange` loop runs on numba's thread pool."""
    return _compile(function, on_disk=True, parallel=True)


def inlined(function: F) -> F:
    """A helper that becomes part of the kernels that call it."""
    return _compile(function, inline="always")


def leaf(function: F) -> F:
    """A helper of other kernels that makes no array, and so need not count references to any.

    In a function that is called for every point, that counting would cost more than the work.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def is_cached(kernel: Any) -> bool:
    """Return whether it is on disk, for any types."""
    folder, name = kernel.stats.cache_path, kernel.py_func.__qualname__
    return bool(folder) and any(Path(folder).glob(f"*.{name}-*.nbi"))


class _Uncached(BaseException):
    pass


class _Refusal(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise _Uncached

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def only_from_the_cache() -> Iterator[None]:
    """The block ends quietly at the first kernel that would have to be compiled."""
    with suppress(_Uncached), event.install_listener("numba:compile", _Refusal()):
        yield
