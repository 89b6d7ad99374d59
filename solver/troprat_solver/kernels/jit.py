"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


def _compile(function: F, **options: Any) -> F:
    # Numba only notices a change in a kernel's own file, not in the files it calls into.
    # It names cache entries after the function, so the name carries a digest of them all.
    function.__qualname__ += f"_{_SOURCES}"
    return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Without fastmath, so that −∞ is a safe value."""
    return _compile(function, cache=True)


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, which lets them vectorise. For finite numbers only."""
    return _compile(function, cache=True, fastmath={"reassoc", "contract", "nsz"})


def threaded_kernel(function: F) -> F:
    """A kernel whose `prange` loop runs on numba's thread pool."""
    return _compile(function, cache=True, parallel=True)


def inlined(function: F) -> F:
    """A helper that becomes part of the kernels that call it."""
    return _compile(function, inline="always")


def leaf(function: F) -> F:
    """A helper of other kernels that makes no array, and so need not count references to any.

    In a function that is called for every point, that counting would cost more than the work.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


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
