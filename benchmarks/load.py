"""A small load generator: connections on loopback that each repeat one request."""

import asyncio
import re
import time
from typing import NamedTuple

import numpy as np
import uvloop


class Load(NamedTuple):
    latencies: np.ndarray
    errors: int


def post(path, body, headers):
    headers = {"Host": "localhost", "Content-Length": len(body)} | headers
    lines = [f"POST {path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    return "\r\n".join([*lines, "", ""]).encode() + body


def drive(port, request, connections, seconds):
    latencies, errors = [], 0

    async def connection(end):
        nonlocal errors
        try:
            reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**22)
            while (started := time.perf_counter()) < end:
                writer.write(request)
                head = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(re.search(rb"(?i)\ncontent-length: (\d+)", head)[1]))
                errors += not head.startswith(b"HTTP/1.1 200")
                latencies.append(time.perf_counter() - started)
            writer.close()
        except (OSError, asyncio.IncompleteReadError):
            errors += 1

    async def everything():
        end = time.perf_counter() + seconds
        async with asyncio.timeout(seconds + 60):
            await asyncio.gather(*(connection(end) for _ in range(connections)))

    uvloop.run(everything())
    return Load(np.array(latencies), errors)
