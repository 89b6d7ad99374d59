"""The workers that `troprat serve` starts, and restarts when they die."""

import logging
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from troprat.processes import spawn
from troprat.settings import Settings

log = logging.getLogger(__name__)

GRACE = 20  # Seconds that a worker gets to hand back its job.
LONGEST_PAUSE = 30  # Seconds between restarts of a worker that keeps dying.


@contextmanager
def supervised_workers(count: int, settings: Settings) -> Iterator[Callable[[], None]]:
    """Run some workers, and yield a function that tells them to stop.

    Leaving the block does so too, and waits for them.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = settings.threads or max(1, (cores or 1) // max(1, count))
    stop = threading.Event()
    keepers = [threading.Thread(target=_keep_one, args=(threads, stop)) for _ in range(count)]
    try:
        for keeper in keepers:
            keeper.start()
        yield stop.set
    finally:
        stop.set()
        for keeper in keepers:
            keeper.join()


def _keep_one(threads: int, stop: threading.Event) -> None:
    pause = 0.5
    while not stop.is_set():
        started = time.monotonic()
        environment = {"TROPRAT_THREADS": str(threads)}
        with spawn("troprat", "worker", "--supervised", environment=environment) as worker:
            while worker.poll() is None and not stop.wait(0.5):
                pass
            try:
                worker.communicate(timeout=GRACE)  # Closes its input, which asks it to stop.
            except subprocess.TimeoutExpired:
                worker.kill()
        if not stop.is_set():
            pause = 0.5 if time.monotonic() - started > 60 else min(2 * pause, LONGEST_PAUSE)
            log.warning("A worker ended with code %s; restarting in %gs", worker.returncode, pause)
            stop.wait(pause)
