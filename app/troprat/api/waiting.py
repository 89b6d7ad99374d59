"""Holding a reply until a job or a sweep ends."""

import asyncio
import time
from collections.abc import Callable

from fastapi import Request
from starlette.concurrency import run_in_threadpool

LONGEST = 60  # Seconds.


async def wait_until(has_ended: Callable[[], bool], seconds: float, request: Request) -> None:
    """Poll, holding neither a thread nor a connection in between. A shutdown ends the wait."""
    started = time.monotonic()
    while (waited := time.monotonic() - started) < min(seconds, LONGEST):
        if request.app.state.stopping or await request.is_disconnected():
            return
        if await run_in_threadpool(has_ended):
            return
        # Never late by more than a tenth of the wait, nor busy during a long one.
        await asyncio.sleep(min(max(waited / 10, 0.02), 0.25))
