"""The fitting process. It runs one job at a time, for as long as its worker lives.

Both ways, a message is a line of JSON: a word, and what goes with it.

    in:   ["run", run]   ["stop", null]
    out:  ["ready", null]   ["step", [step, phase]]   ["ended", null]   ["failed", message]
"""

import json
import logging
import os
import queue
import signal
import sys
import threading
import time
from typing import Any, TextIO

import troprat_solver
from troprat import logs
from troprat.errors import TropratError
from troprat.services import execution, runs
from troprat.services.context import Context
from troprat.settings import Settings
from troprat.worker.kernels import Kernels

log = logging.getLogger(__name__)

STEP_INTERVAL = 0.1  # Seconds between progress messages.


class Child:
    def __init__(self, context: Context, replies: TextIO) -> None:
        self._context, self._replies = context, replies
        self._runs: queue.SimpleQueue[tuple[runs.Run, threading.Event]] = queue.SimpleQueue()

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        kernels = Kernels(self._context.settings)
        self._send("ready")
        while True:
            run, stop = self._runs.get()
            with logs.bound(job_id=run.job_id), kernels.undisturbed():
                self._send(*self._run(run, stop, kernels))

    def _listen(self) -> None:
        stop = threading.Event()
        for line in sys.stdin:
            word, content = json.loads(line)
            if word == "run":
                self._runs.put((runs.Run(*content), stop := threading.Event()))
            else:
                stop.set()
        os._exit(0)  # The worker is gone.

    def _run(
        self, run: runs.Run, stop: threading.Event, kernels: Kernels
    ) -> tuple[str, str | None]:
        due = 0.0

        def on_step(step: troprat_solver.Step) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + STEP_INTERVAL
                self._send("step", [step, step.phase])

        try:
            execution.execute(self._context, run, on_step, stop, kernels.prepare)
        except troprat_solver.Cancelled:
            pass
        except (TropratError, troprat_solver.SolverError) as error:
            return "failed", str(error)
        except MemoryError:
            return "failed", "The fit ran out of memory. Try fewer terms or fewer rows."
        except Exception:
            log.exception("Job %s failed", run.job_id)
            return "failed", "The fit met an internal error. The worker's log has the details."
        return "ended", None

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
