"""Writing a file so that it appears whole or not at all."""

import os
import uuid
from pathlib import Path

from bayesact.errors import InputError


def write_durably(path: Path, content: bytes) -> None:
    """A full disk may show only when the data are flushed, so that is done before the file takes another's place."""
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, content: bytes) -> None:
    draft = path.parent / f".bayesact-{uuid.uuid4().hex}"
    try:
        try:
            write_durably(draft, content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
