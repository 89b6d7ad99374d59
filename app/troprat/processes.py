"""Child processes that cannot outlive their parent.

A child's standard input is a pipe from its parent. The pipe closes when the parent dies, in
whatever way, and the child takes that as its cue to go.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

Child = tuple[subprocess.Popen[bytes], IO[bytes]]  # With its lifeline.


def spawn(
    module: str, *arguments: str, environment: Mapping[str, str], **options: Any
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],  # -P: no imports from the directory.
        stdin=subprocess.PIPE,
        env={**os.environ, **environment},
        start_new_session=True,  # Ctrl-C reaches the parent alone, which stops its children.
        **options,
    )


def spawn_bound(module: str, environment: Mapping[str, str]) -> Child:
    """Start an expendable child that replies on its output, and exits with its parent.

    Linux kills it when the lifeline closes, even if it is too busy or stuck to read its input.
    It is also the first to go when memory runs out.
    """
    theirs, ours = (os.fdopen(end, mode) for end, mode in zip(os.pipe(), ("rb", "wb"), strict=True))
    with theirs:
        shared = [theirs.fileno()] if sys.platform == "linux" else []
        child = spawn(module, environment=environment, stdout=subprocess.PIPE, pass_fds=shared)
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(theirs, fcntl.F_SETOWN, child.pid)
                fcntl.fcntl(theirs, fcntl.F_SETSIG, signal.SIGKILL)
                fcntl.fcntl(theirs, fcntl.F_SETFL, os.O_ASYNC)
                Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")
    return child, ours


def memory(process: psutil.Process) -> int:
    """Return a process's resident bytes, or 0 once it has gone."""
    with suppress(psutil.Error):
        return process.memory_info().rss
    return 0
