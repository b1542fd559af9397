"""Write output files: all of them whole, or none, and never over the input."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pycancor.errors import CanCorrError


def check_targets(targets: Sequence[Path], source: str | None) -> None:
    """Refuse, before any work is done, a target that is the input or cannot be written."""
    read = None
    with suppress(OSError, ValueError):  # an input that is not there is reported when it is read
        if source is not None:
            read = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    for at, target in enumerate(targets):
        if read and target.exists() and os.path.samestat(read, target.stat()):
            raise CanCorrError(
                f"{target} is the input, which is never overwritten. Choose another name."
            )
        if target.resolve() in [other.resolve() for other in targets[:at]]:
            raise CanCorrError(f"{target} is named twice. Give each output a file of its own.")
        if target.is_dir() or not target.resolve().parent.is_dir():
            raise CanCorrError(
                f"{target} is a folder, or its folder does not exist. Choose another name."
            )


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its target, and move them into place once all are complete."""
    drafts = {path: path.resolve().with_name(f".{secrets.token_hex(6)}.tmp") for path in contents}
    try:
        for path, draft in drafts.items():
            draft.write_bytes(contents[path])
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise CanCorrError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
