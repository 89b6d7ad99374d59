"""The fitting process. It runs one job at a time, for as long as its worker lives.

Both ways, a message is a line of JSON: a word, and what goes with it.

    in:   ["run", [job id, claim]]   ["stop", claim]
    out:  ["ready", null]   ["step", [step, phase]]   ["ended", null]   ["failed", message]
"""

import json
import logging
import os
import queue
import sys
import threading
import time
from typing import Any, TextIO

import troprat_solver
from troprat import logs
from troprat.db.engine import UNAVAILABLE, reason
from troprat.errors import TropratError
from troprat.services import runs
from troprat.services.context import Context
from troprat.settings import Settings

log = logging.getLogger(__name__)

STEP_INTERVAL = 0.1  # Seconds between progress messages.


class Child:
    def __init__(self, context: Context, replies: TextIO) -> None:
        self._context, self._replies = context, replies
        self._runs: queue.SimpleQueue[runs.Run] = queue.SimpleQueue()
        self._stopped_claim: str | None = None

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        troprat_solver.warm_up(self._context.settings.threads)
        self._send("ready")
        while True:
            self._run(self._runs.get())

    def _listen(self) -> None:
        for line in sys.stdin:
            word, content = json.loads(line)
            if word == "run":
                self._runs.put(runs.Run(*content))
            else:
                self._stopped_claim = content
        os._exit(0)  # The worker is gone.

    def _run(self, run: runs.Run) -> None:
        due = 0.0

        def on_step(step: troprat_solver.Step) -> bool:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + STEP_INTERVAL
                self._send("step", [step, getattr(step, "phase", None)])
            return self._stopped_claim == run.claim

        try:
            runs.execute(self._context, run, on_step)
        except troprat_solver.Cancelled:
            self._send("ended")
        except UNAVAILABLE as error:
            log.warning("Job %s lost the database: %s", run.job_id, reason(error))
            self._send("ended")  # The job is still unfinished, so the worker will try it again.
        except (TropratError, troprat_solver.SolverError) as error:
            self._send("failed", str(error))
        except MemoryError:
            self._send("failed", "The fit ran out of memory. Try fewer terms or fewer rows.")
        except Exception:
            log.exception("Job %s failed", run.job_id)
            self._send("failed", "The fit met an internal error. The worker's log has the details.")
        else:
            self._send("ended")

    def _send(self, word: str, content: Any = None) -> None:
        print(json.dumps([word, content]), file=self._replies, flush=True)


def main() -> None:
    # Whatever a library prints must not end up among the messages.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    settings = Settings.load()
    logs.configure(settings.log_level)
    Child(Context(settings), replies).serve()


if __name__ == "__main__":
    main()
