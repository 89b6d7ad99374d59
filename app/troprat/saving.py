"""Writing a file that the user has asked for."""

import os
from pathlib import Path


def save(data: bytes, name: str, path: str | os.PathLike[str]) -> Path:
    """Write to a file's path or, under `name`, into a directory's. Return the file."""
    if os.fspath(path).endswith(("/", os.sep)):
        Path(path).mkdir(parents=True, exist_ok=True)
    target = Path(path) / name if Path(path).is_dir() else Path(path)
    target.write_bytes(data)
    return target
