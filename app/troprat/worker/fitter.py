"""The worker's handle on its fitting process, whose messages `child` describes."""

import json
import queue
import threading
import time
from contextlib import suppress
from typing import Any

from troprat.services.runs import Run
from troprat.worker.processes import spawn

STOP_GRACE = 1.0  # Seconds that a fit gets to stop by itself, which saves starting a new process.
# Threads that spin for milliseconds between steps would starve other workers on the same cores.
_ENVIRONMENT = {"GOMP_SPINCOUNT": "5000", "OPENBLAS_NUM_THREADS": "1"}


class Fitter:
    def __init__(self) -> None:
        self._process = spawn("troprat.worker.child", environment=_ENVIRONMENT, replies=True)
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def start(self, run: Run) -> None:
        self._send("run", run)

    def receive(self, timeout: float) -> tuple[str, Any]:
        """The next message. Its word is "died" when the process has, and "" if none came."""
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            return "", None

    def stop(self, run: Run) -> None:
        """End the run, by force if need be."""
        self._send("stop", run.claim)
        deadline = time.monotonic() + STOP_GRACE
        while (left := deadline - time.monotonic()) > 0:
            if self.receive(left)[0] in ("ended", "failed", "died"):
                return
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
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
                self._messages.put(tuple(json.loads(line)))
        self._messages.put(("died", self._process.wait()))
