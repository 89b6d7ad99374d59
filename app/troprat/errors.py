"""What the service refuses, whatever the transport. Messages say what is wrong and what to do."""

from collections.abc import Iterable
from itertools import islice


class TropratError(Exception):
    """The base of the service's errors."""


class Invalid(TropratError):
    """The request cannot be carried out as it stands."""


class TooLarge(TropratError):
    """The request has, or unpacks to, too many bytes."""


class NotFound(TropratError):
    """There is no such resource."""


class Conflict(TropratError):
    """The resource's present state forbids the request."""


class Busy(TropratError):
    """The service has too much to do, and the same request can succeed later."""


class Overloaded(TropratError):
    """Other requests hold the memory that this one needs."""

    def __str__(self) -> str:
        return (
            "The service's memory is taken by other large requests. Try again, or raise"
            " TROPRAT_MAX_REQUEST_MEMORY."
        )


class Unavailable(TropratError):
    """The database cannot take writes for now."""


class Misconfigured(TropratError):
    """A setting or the database keeps the service from running."""


def quoted(text: object) -> str:
    """Return a user's text, cut short and escaped, for use in a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 12) -> str:
    first = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + ", ..." * (len(first) > most)
