"""Writing a file so that a failure leaves the old one whole."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from scottknott._errors import ArgumentError


def save_text(file: Any, text: str, append: bool = False) -> None:
    """Write UTF-8 beside `file`, then move it into place."""
    if not isinstance(file, str | os.PathLike):
        raise ArgumentError(f"file must be a path, such as 'table.tex'; got {file!r}.")
    try:
        target = Path(file).expanduser().resolve()
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ArgumentError(f"Cannot write {str(file)!r}: it is read-only, or is not a file.")
        before = target.read_bytes() if append and target.exists() else b""
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, target.name)
            draft.write_bytes(before + text.encode())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise ArgumentError(f"Cannot write {str(file)!r}: {error.strerror}.") from error
