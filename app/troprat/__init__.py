"""A service that fits and serves piecewise-linear models with the smallest worst-case error.

`troprat.Client` talks to one. Its results and errors are in `troprat.client`.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from troprat.client import Client, ClientError

__all__ = ["Client", "ClientError"]


def __getattr__(name: str) -> Any:
    # On first use, so that the command's --help does not wait for NumPy and httpx.
    if name in __all__:
        from troprat import client

        return getattr(client, name)
    raise AttributeError(f"module 'troprat' has no attribute {name!r}")
