"""A fit in mid-course, from which another process can go on."""

import hashlib
import io
import zipfile
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.problem import PaperProblem

FORMAT = 1
LATER = ("fingerprint", "journal")  # Fields that a stored checkpoint may lack.
NOT_ITS_OWN = "`resume` needs the data and options of the fit that it was taken from"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The saved state of a fit. Pass it to `fit` as `resume`, with the same data and options."""

    best: Floats  # p and q of the best model so far, in the order of W.
    latest: Floats  # Likewise of the last iteration, which an accelerated step may have made worse.
    c: Floats
    center: Floats
    history: Floats  # A row for each `Step`, with NaN for None.
    seconds: float  # Of the time limit, used so far.
    cut_short: bool  # Whether the time limit ended the search for a scale.
    fingerprint: str = ""  # Of the problem. Checkpoints that were stored without one still resume.
    # A search has this in place of the first four: the trials of the families that it has finished.
    journal: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))

    def to_bytes(self) -> bytes:
        """Return bytes that `from_bytes` reads in any process."""
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, format=FORMAT, **vars(self))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Read what `to_bytes` wrote."""
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as stored:
                if stored["format"] != FORMAT:
                    raise InvalidInput("This checkpoint is from a newer troprat")
                names = [f.name for f in fields(cls) if f.name in stored or f.name not in LATER]
                arrays: dict[str, Any] = {name: stored[name] for name in names}
        except (KeyError, OSError, zipfile.BadZipFile):
            raise InvalidInput("These bytes are not a whole checkpoint") from None
        return cls(**{name: one if one.ndim else one.item() for name, one in arrays.items()})


def fingerprint(problem: PaperProblem) -> str:
    """Of all that the errors and the certificate in a history depend on."""
    digest = hashlib.sha256(problem.options.side.encode())
    held = problem.validation[:2] if problem.validation else ()
    for array in (*problem.train[:2], *held, problem.W, problem.c, problem.center):
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array + 0.0, "<f8").data)
    return digest.hexdigest()


def resumed(problem: PaperProblem, checkpoint: Checkpoint) -> PaperProblem:
    """The problem as it stood at the checkpoint: with its scale, and the time that was left."""
    shape = checkpoint.best.shape[1], len(checkpoint.c)
    if (problem.options.method, problem.W.shape) == ("alternating", shape):
        if problem.options.searches_scale:
            problem = replace(problem, c=checkpoint.c, center=checkpoint.center)
        if _is_of(checkpoint, problem):
            earlier = checkpoint.seconds
            started, deadline = problem.started - earlier, problem.deadline - earlier
            return replace(
                problem, started=started, deadline=deadline, cut_short=checkpoint.cut_short
            )
    raise InvalidInput(NOT_ITS_OWN)


def _is_of(checkpoint: Checkpoint, problem: PaperProblem) -> bool:
    if checkpoint.fingerprint:
        return checkpoint.fingerprint == fingerprint(problem)
    (p, q), train = checkpoint.best, problem.train
    errors = Model(problem.W, p, q, problem.c, problem.center).predict(train.x) - train.y
    error = np.abs(errors).max() * (1 + abs(BANDS[problem.options.side].sign))
    rounding = problem.rounding + np.spacing(np.abs(q).max())
    return bool(abs(error - checkpoint.history[-1, 1]) <= 64 * rounding)
