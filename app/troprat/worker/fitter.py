"""The worker's handle on its fitting process, whose messages `child` describes."""

import json
import queue
import signal
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from troprat.services.runs import Run
from troprat.worker.processes import spawn_bound

MEMORY_INTERVAL = 0.02  # Seconds between looks at a running fit's memory.
# Threads that spin for milliseconds between steps would starve other workers on the same cores.
_ENVIRONMENT = {"GOMP_SPINCOUNT": "5000", "OPENBLAS_NUM_THREADS": "1"}


class Fitter:
    def __init__(self, memory_limit: int) -> None:
        self._process, self._lifeline = spawn_bound("troprat.worker.child", _ENVIRONMENT)
        self._usage = psutil.Process(self._process.pid)
        self._limit, self._over_limit = memory_limit, False
        self._at_rest: int | None = None  # Its memory before any job.
        self._fitting = threading.Event()
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        for task in (self._listen, self._limit_memory):
            threading.Thread(target=task, daemon=True).start()

    @property
    def reusable(self) -> bool:
        """Alive, and not holding so much from earlier jobs that the next would pay for it."""
        if self._process.poll() is not None:
            return False
        at_rest = self._at_rest
        return at_rest is None or self._memory() - at_rest <= max(self._limit - at_rest, 0) / 8

    def start(self, run: Run) -> None:
        self._fitting.set()
        self._send("run", run)

    def receive(self, timeout: float) -> tuple[str, Any]:
        """The next message. Its word is "died" when the process has, and "" if none came."""
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            return "", None

    def stop(self, grace: float) -> None:
        """End the run, by force if need be."""
        self._send("stop", None)
        deadline = time.monotonic() + grace
        while (left := deadline - time.monotonic()) > 0:
            if self.receive(left)[0] in ("ended", "failed", "died"):
                return
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._lifeline.close()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def _send(self, word: str, content: Any) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # `receive` tells of a dead process.
            self._process.stdin.write(json.dumps([word, content]).encode() + b"\n")
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines, suppress(ValueError):
            for line in lines:
                word, content = json.loads(line)
                if word == "ready":
                    self._at_rest = self._memory()
                elif word != "step":
                    self._fitting.clear()
                self._messages.put((word, content))
        self._messages.put(self._last_word(self._process.wait()))

    def _last_word(self, code: int) -> tuple[str, str]:
        if self._over_limit:
            return "failed", (
                f"This fit needs more than the memory limit of {self._limit / 2**20:,.0f} MiB. Try"
                " fewer terms or fewer rows, or raise TROPRAT_MAX_FIT_MEMORY."
            )
        if code < 0:
            return "died", f"its process was ended by signal {-code} ({signal.strsignal(-code)})"
        return "died", f"its process exited with code {code}"

    def _limit_memory(self) -> None:
        while self._process.poll() is None:
            if self._fitting.wait(1) and self._at_rest and self._memory() > self._limit:
                self._over_limit = True
                self._process.kill()
            time.sleep(MEMORY_INTERVAL)

    def _memory(self) -> int:
        try:
            return self._usage.memory_info().rss
        except psutil.Error:
            return 0
