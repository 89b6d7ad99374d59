"""Everything that the client raises on purpose."""

from troprat.client.job import Job
from troprat.errors import TropratError


class ClientError(TropratError):
    """The base of the client's errors. The first argument of each is its message."""

    def __str__(self) -> str:
        return str(self.args[0])


class ModelWarning(UserWarning):
    """A table was read with doubts, a tolerance was missed, or a prediction is extrapolated."""


class BadInput(ClientError, ValueError):
    """The arguments cannot be made into a request."""


class Unreachable(ClientError):
    """No troprat service answered, even after retries."""


class Refused(ClientError):
    """The service said no. `detail` is its message, and `request_id` finds it in its log."""

    def __init__(self, detail: str, status: int, request_id: str | None) -> None:
        super().__init__(detail, status, request_id)
        self.detail, self.status, self.request_id = detail, status, request_id


class _AboutJob(ClientError):
    def __init__(self, message: str, job: Job) -> None:
        super().__init__(message, job)
        self.job = job


class JobFailed(_AboutJob):
    """The `job` failed or was cancelled."""


class StillRunning(_AboutJob):
    """The wait's time is up. The `job` goes on, and can be waited for again."""
