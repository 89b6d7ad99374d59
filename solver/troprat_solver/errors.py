"""Everything the solver raises on purpose."""


class SolverError(Exception):
    """The base of the solver's errors."""


class InvalidInput(SolverError, ValueError):
    """The data or an option cannot be used. The message names it."""


class TooLarge(InvalidInput):
    """The fit or export would pass a size limit. The message says what to try."""


class Cancelled(SolverError):
    """The callback asked the fit to stop."""
