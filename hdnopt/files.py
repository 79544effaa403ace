"""Files are written whole or not at all."""

import os
import uuid
from pathlib import Path

from hdnopt.errors import InputError


def write_whole(path: Path, content: str | bytes) -> None:
    """Write beside the target and rename, so that an interruption leaves the old file as it was."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
