"""The fitting process. It runs one job at a time, for as long as its worker lives.

Both ways, a message is a line of JSON: a word, and what goes with it.

    in:   ["run", run]   ["stop", null]   ["cancel", null]
    out:  ["ready", null]   ["step", progress]   ["ended", null]   ["failed", message]
"""

import json
import os
import queue
import signal
import sys
import threading
import time
from typing import Any, TextIO

import troprat_solver
from troprat import logs
from troprat.services import execution, runs
from troprat.services.context import Context
from troprat.settings import Settings
from troprat.worker.kernels import Kernels

STEP_INTERVAL = 0.1  # Seconds between progress messages.


class Child:
    def __init__(self, context: Context, replies: TextIO) -> None:
        self._context, self._replies = context, replies
        self._runs: queue.SimpleQueue[tuple[runs.Run, execution.Orders]] = queue.SimpleQueue()

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        kernels = Kernels(self._context.settings)
        self._send("ready")
        while True:
            run, orders = self._runs.get()
            with logs.bound(job_id=run.job_id), kernels.undisturbed():
                self._send(*self._run(run, orders, kernels))

    def _listen(self) -> None:
        orders = execution.Orders()
        for line in sys.stdin:
            word, content = json.loads(line)
            if word == "run":
                self._runs.put((runs.Run(*content), orders := execution.Orders()))
            else:
                (orders.stop if word == "stop" else orders.cancel).set()
        os._exit(0)  # The worker is gone.

    def _run(
        self, run: runs.Run, orders: execution.Orders, kernels: Kernels
    ) -> tuple[str, str | None]:
        due = 0.0

        def on_step(step: troprat_solver.Step) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + STEP_INTERVAL
                self._send("step", runs.progress_of(step))

        failure = execution.attempt(self._context, run, on_step, orders, kernels.prepare)
        return ("ended", None) if failure is None else ("failed", failure)

    def _send(self, word: str, content: Any = None) -> None:
        print(json.dumps([word, content]), file=self._replies, flush=True)


def main() -> None:
    # A service manager may signal every process at once. The worker decides when this one goes.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Whatever a library prints must not end up among the messages.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    settings = Settings.load()
    logs.configure(settings.log_level, settings.log_format)
    Child(Context(settings), replies).serve()


if __name__ == "__main__":
    main()
