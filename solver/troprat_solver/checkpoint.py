"""An alternating fit in mid-course, from which another process can go on."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.result import Step

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Pass it to `fit` as `resume`, with the same data and options."""

    best: Floats  # p and q of the best model so far, in the order of W.
    latest: Floats  # Likewise of the last iteration, which an accelerated step may have made worse.
    c: Floats
    center: Floats
    history: Floats  # A row for each `Step`, with NaN for None.
    seconds: float  # Of the time limit, used so far.
    cut_short: bool  # Whether the time limit ended the search for a scale.

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, format=FORMAT, **vars(self))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as stored:
                if stored["format"] != FORMAT:
                    raise InvalidInput("This checkpoint is from a newer troprat")
                arrays: list[Any] = [stored[field.name] for field in fields(cls)]
        except (KeyError, OSError, zipfile.BadZipFile):
            raise InvalidInput("These bytes are not a whole checkpoint") from None
        return cls(*(array if array.ndim else array.item() for array in arrays))


class Resumable(Step):
    """A step of an alternating fit. `checkpoint()` works while the callback has the step."""

    checkpoint: Callable[[], Checkpoint]

    def __reduce__(self) -> tuple[Any, ...]:
        return Step, tuple(self)  # The fit's state stays behind.
