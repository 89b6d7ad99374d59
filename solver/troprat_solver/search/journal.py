"""The trials of the families that a search has finished, from which another process can go on."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from troprat_catalog.options import OPTIONS
from troprat_catalog.report import Guarantee, Size, SizeBound
from troprat_solver.errors import InvalidInput
from troprat_solver.model.serialisation import from_bytes, to_bytes
from troprat_solver.monitor import Monitor
from troprat_solver.paper.checkpoint import NOT_ITS_OWN, Checkpoint
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.proof.verify import Verdict
from troprat_solver.result import Step
from troprat_solver.search.candidates import Candidate, Checked, Trial
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.function import as_model, function_of

# This starts every fingerprint. Another version's trials are of no use, so its search starts anew.
VERSION = "2:"


class Journal:
    def __init__(self, problems: Sequence[AutoProblem], resume: Checkpoint | None) -> None:
        self._problems, self._digest, self._searches = problems, "", 0
        self._entries: dict[str, list[Any]] = {}
        self._history, self._cut_short = list[Step](), False
        self.used = 0.0  # Of the time limit, by earlier processes.
        if resume:
            if resume.fingerprint != self._fingerprint():
                raise InvalidInput(NOT_ITS_OWN)
            self._entries, self.used = (
                msgspec.msgpack.decode(resume.journal.tobytes()),
                resume.seconds,
            )
            self._history, self._cut_short = Step.from_rows(resume.history), resume.cut_short
        self._started = time.monotonic() - self.used

    def restore(self, monitor: Monitor) -> None:
        monitor.history += self._history
        if self._entries:
            monitor.checkpoint = self._checkpoint

    def next_search(self) -> int:
        """Number a search. They come in the same order in every process."""
        self._searches += 1
        return self._searches

    def decide_once(self, name: str, decide: Callable[[], list[int]]) -> list[int]:
        """Make a choice that the time limit could sway, or return the one that was made before."""
        if name not in self._entries:
            self._entries[name] = decide()
        return self._entries[name]

    def run_once(
        self, name: str, work: Callable[[], None], searches: Sequence[Search], monitor: Monitor
    ) -> None:
        """Do some work that adds trials to the searches, or add those that it made before."""
        if name in self._entries:
            monitor.timed_out |= self._cut_short and name == next(reversed(self._entries))
            for search, trials in zip(searches, self._entries[name], strict=True):
                search.trials += map(_unpacked, trials)
            return
        starts = {search: len(search.trials) for search in searches}
        work()
        self._entries[name] = [list(map(_packed, s.trials[at:])) for s, at in starts.items()]
        self._history, self._cut_short = list(monitor.history), monitor.timed_out
        monitor.checkpoint = self._checkpoint

    def _checkpoint(self) -> Checkpoint:
        none, seconds = np.empty((2, 0)), time.monotonic() - self._started
        history = np.array(self._history, float).reshape(-1, len(Step._fields))
        entries = msgspec.msgpack.encode(self._entries, enc_hook=lambda array: array.tolist())
        state = history, seconds, self._cut_short, self._fingerprint()
        return Checkpoint(none, none, none[0], none[0], *state, np.frombuffer(entries, np.uint8))

    def _fingerprint(self) -> str:
        if not self._digest:
            digest = hashlib.sha256()
            unused: Any = dict.fromkeys(("validation", "time_limit", "threads", "weights"))
            for problem in self._problems:
                options = vars(replace(problem.options, **unused))
                given = {n: v for n, v in options.items() if repr(v) != repr(OPTIONS[n].default)}
                digest.update(repr(given).encode())
                for sample in filter(None, (problem.train, problem.validation)):
                    digest.update(np.column_stack(sample[:2]).data)
                    digest.update(np.ascontiguousarray(sample.unit).data)
            self._digest = VERSION + digest.hexdigest()
        return self._digest


def is_outdated(checkpoint: Checkpoint) -> bool:
    """Return whether it is that of a search by another version."""
    return bool(len(checkpoint.journal)) and not checkpoint.fingerprint.startswith(VERSION)


def _packed(trial: Trial) -> list[Any]:
    """It leaves out the recipes, which the trials of a finished family no longer need."""
    functions = [to_bytes(as_model(candidate.function)) for candidate in trial.candidates]
    final = trial.final and to_bytes(as_model(trial.final))
    checked = trial.checked and (to_bytes(trial.checked.model), trial.checked.verdict)
    held_out = trial.held_out.tobytes()
    return [functions, trial.size, trial.error, held_out, final, trial.size_bound, checked]


def _unpacked(fields: list[Any]) -> Trial:
    functions, size, error, held_out, final, bound, checked = fields
    size = Size(**size)
    if checked:
        model, (guarantee, extremes, reached, place, faults, *rest) = checked
        points = np.array(place), np.array(faults)
        verdict = Verdict(Guarantee(**guarantee), tuple(extremes), tuple(reached), *points, *rest)
        checked = Checked(from_bytes(model), verdict)
    return Trial(
        tuple(Candidate(size.kind, function_of(from_bytes(one))) for one in functions),
        size,
        error,
        np.frombuffer(held_out),
        final and function_of(from_bytes(final)),
        bound and SizeBound(**bound),
        checked,
    )
