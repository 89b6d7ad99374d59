"""The worker's handle on its fitting process, whose messages `child` describes."""

import json
import queue
import signal
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from troprat.processes import memory, spawn_bound
from troprat.services.runs import Run
from troprat.settings import Settings

WATCH_INTERVAL = 0.02  # Seconds between looks at a running fit.
IDLE = 20  # Worker timeouts without any work, after which a fit counts as hung.
# Threads that spin for milliseconds between steps would starve other workers on the same cores.
_ENVIRONMENT = {"GOMP_SPINCOUNT": "5000", "OPENBLAS_NUM_THREADS": "1"}
_OVER_LIMIT = (
    "This fit needs more than the memory limit of {:,.0f} MiB. Try fewer terms or fewer rows, or"
    " raise TROPRAT_MAX_FIT_MEMORY."
)


class Fitter:
    def __init__(self, settings: Settings) -> None:
        self._process, self._lifeline = spawn_bound("troprat.worker.child", _ENVIRONMENT)
        self._usage = psutil.Process(self._process.pid)
        self._limit, self._longest_idle = settings.max_fit_memory, IDLE * settings.worker_timeout
        self._verdict: tuple[str, str] | None = None  # Why the watch killed it.
        self._at_rest: int | None = None  # Its memory before any job.
        self._fitting = threading.Event()
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        for task in (self._listen, self._watch):
            threading.Thread(target=task, daemon=True).start()

    @property
    def ready(self) -> bool:
        return self._at_rest is not None

    @property
    def reusable(self) -> bool:
        """Whether it is alive, and holds too little memory to burden the next job."""
        if self._process.poll() is not None:
            return False
        at_rest = self._at_rest
        return at_rest is None or memory(self._usage) - at_rest <= max(self._limit - at_rest, 0) / 8

    def start(self, run: Run) -> None:
        self._fitting.set()
        self._send("run", run)

    def receive(self, timeout: float) -> tuple[str, Any]:
        """Return the next message. Its word is "died" when the process has, and "" if none came."""
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            return "", None

    def stop(self) -> None:
        """Have the run end early, with its best model."""
        self._send("stop", None)

    def cancel(self, grace: float) -> None:
        """End the run, by force if need be."""
        self._send("cancel", None)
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
                    self._at_rest = memory(self._usage)
                elif word != "step":
                    self._fitting.clear()
                self._messages.put((word, content))
        code = self._process.wait()
        how = f"exited with code {code}"
        if code < 0:
            how = f"was ended by signal {-code} ({signal.strsignal(-code)})"
        self._messages.put(self._verdict or ("died", f"its process {how}"))

    def _watch(self) -> None:
        worked, idle = 0.0, 0.0
        with suppress(psutil.Error):
            while self._process.poll() is None and not self._verdict:
                if not self._fitting.wait(1):
                    continue
                before, worked = worked, sum(self._usage.cpu_times()[:2])
                idle = idle + WATCH_INTERVAL if worked == before else 0
                if memory(self._usage) > self._limit:
                    self._verdict = "failed", _OVER_LIMIT.format(self._limit / 2**20)
                elif idle > self._longest_idle:
                    self._verdict = "died", f"its process hung for {idle:.0f} s"
                else:
                    time.sleep(WATCH_INTERVAL)
        if self._verdict:
            self._process.kill()
