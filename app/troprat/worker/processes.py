"""Child processes that cannot outlive their parent.

A child's standard input is a pipe from its parent. The pipe closes when the parent dies, in
whatever way, and the child takes that as its cue to go.
"""

import os
import subprocess
import sys
from collections.abc import Mapping


def spawn(
    module: str, *arguments: str, environment: Mapping[str, str], replies: bool = False
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],  # -P: no imports from the directory.
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if replies else None,
        env={**os.environ, **environment},
        start_new_session=True,  # Ctrl-C reaches the parent alone, which stops its children.
    )
