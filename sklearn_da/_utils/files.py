"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from os import PathLike
from pathlib import Path


def write_whole(path: str | PathLike[str], content: bytes) -> Path:
    """Write beside the file and then swap them, so that a full disk loses nothing."""
    given = Path(path)
    target = given.resolve()  # A link keeps pointing to the file.
    is_replaceable = target.is_file() and os.access(target, os.W_OK)
    if (given.exists() and not is_replaceable) or not os.access(target.parent, os.W_OK):
        # A device, or a place where only this very file may be written. Any error then
        # names the user's own path.
        given.write_bytes(content)
        return given
    draft = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with draft.open("xb") as file:
            if is_replaceable:  # Before the content, which may be private.
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return given
