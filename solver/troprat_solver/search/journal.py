"""The trials of the families that a search has finished, from which another process can go on."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from troprat_catalog.options import OPTIONS
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model, Rational
from troprat_solver.model.serialisation import from_bytes, to_bytes
from troprat_solver.monitor import Monitor
from troprat_solver.paper.checkpoint import NOT_ITS_OWN, Checkpoint, Resumable
from troprat_solver.problem.task import AutoTask
from troprat_solver.report import Size, SizeBound
from troprat_solver.result import Callback, Progress, Step
from troprat_solver.search.function import Function, Sum, factors_of
from troprat_solver.search.trials import Candidate, Trial


class ResumableProgress(Progress, Resumable):  # type: ignore[misc]
    """A search's step, once a family is finished."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Progress.of, (Step(*self), self.phase)


class Journal:
    def __init__(self, tasks: Sequence[AutoTask], resume: Checkpoint | None) -> None:
        self._tasks, self._resume, self._digest = tasks, resume, ""
        self._entries: dict[str, bytes] = {}
        self.used = resume.seconds if resume else 0.0  # Of the time limit, by earlier processes.
        self._started, self._history, self._cut_short = time.monotonic() - self.used, [], False
        if resume:
            if resume.fingerprint != self._fingerprint():
                raise InvalidInput(NOT_ITS_OWN)
            self._entries = msgspec.msgpack.decode(resume.journal.tobytes())
            self._history, self._cut_short = Step.from_rows(resume.history), resume.cut_short

    def restore(self, monitor: Monitor) -> None:
        monitor.history += self._history

    def entry(self, name: str, make: Callable[[], bytes], monitor: Monitor) -> bytes | None:
        """What `make` returned in an earlier process, or else None, once it has run in this one."""
        if name in self._entries:
            monitor.timed_out |= self._cut_short and name == next(reversed(self._entries))
            return self._entries[name]
        self._entries[name] = make()
        self._history, self._cut_short = list(monitor.history), monitor.timed_out
        return None

    def offered_to(self, callback: Callback | None) -> Callback | None:
        def with_checkpoint(step: Step) -> bool | None:
            assert callback
            if self._entries and isinstance(step, Progress):
                step = ResumableProgress.of(step, step.phase)
                step.checkpoint = self._checkpoint
            return callback(step)

        return callback and with_checkpoint

    def _checkpoint(self) -> Checkpoint:
        none, seconds = np.empty((2, 0)), time.monotonic() - self._started
        history = np.array(self._history, float).reshape(-1, len(Step._fields))
        journal = np.frombuffer(msgspec.msgpack.encode(self._entries), np.uint8)
        state = history, seconds, self._cut_short, self._fingerprint(), journal
        return Checkpoint(none, none, none[0], none[0], *state)

    def _fingerprint(self) -> str:
        if not self._digest:
            digest = hashlib.sha256()
            for task in self._tasks:
                options = replace(
                    task.options, validation=None, time_limit=None, threads=None, weights=None
                )
                given = {
                    n: v for n, v in vars(options).items() if repr(v) != repr(OPTIONS[n].default)
                }
                digest.update(repr(given).encode())
                for sample in filter(None, (task.train, task.validation)):
                    digest.update(np.column_stack(sample[:2]).data)
                    digest.update(b"" if sample.scale is None else sample.scale.data)
            self._digest = digest.hexdigest()
        return self._digest


def packed(trials: Sequence[Trial]) -> bytes:
    """Without their recipes, which a finished family's trials no longer need."""

    def function(one: Function) -> tuple[bool, bytes]:
        return isinstance(one, Sum), to_bytes(Model.sum(factors_of(one)))

    def fields(trial: Trial) -> tuple[Any, ...]:
        functions = [function(candidate.function) for candidate in trial.candidates]
        final = trial.final and function(trial.final)
        return functions, trial.size, trial.error, trial.held_out.tobytes(), final, trial.size_bound

    return msgspec.msgpack.encode(list(map(fields, trials)), enc_hook=float)


def unpacked(data: bytes) -> list[Trial]:
    def function(is_sum: bool, model: bytes) -> Function:
        first, *_ = factors = [node.function for node in from_bytes(model).nodes]
        return first if isinstance(first, Rational) and not is_sum else Sum(factors)

    def trial(
        functions: Any, fields: Any, error: float, held_out: bytes, final: Any, bound: Any
    ) -> Trial:
        size = Size(**fields)
        candidates = tuple(Candidate(size.kind, function(*one)) for one in functions)
        return Trial(
            candidates,
            size,
            error,
            np.frombuffer(held_out),
            final and function(*final),
            bound and SizeBound(**bound),
        )

    return [trial(*fields) for fields in msgspec.msgpack.decode(data)]
