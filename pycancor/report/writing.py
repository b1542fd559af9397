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


def check_targets(targets: Sequence[Path], sources: Sequence[str]) -> None:
    """Refuse, before any work is done, a target that is an input or cannot be written."""
    inputs = []
    for source in sources:
        with suppress(OSError, ValueError):  # one that is not there is reported when it is read
            inputs.append(os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source))
    for at, target in enumerate(targets):
        if target.exists() and any(os.path.samestat(read, target.stat()) for read in inputs):
            raise CanCorrError(
                f"{target} is the input, which is never overwritten. Choose another name."
            )
        if target.resolve() in [other.resolve() for other in targets[:at]]:
            raise CanCorrError(f"{target} is named twice. Give each output a file of its own.")
        if target.is_dir() or not target.resolve().parent.is_dir():
            raise CanCorrError(
                f"{target} is a folder, or its folder does not exist. Choose another name."
            )


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.tmp")


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its target, and move all into place. A failure puts back the old."""
    drafts = {path: _beside(path.resolve()) for path in contents}
    old: dict[Path, Path] = {}
    moved: list[Path] = []
    try:
        for at, (path, draft) in enumerate(drafts.items(), 1):
            draft.write_bytes(contents[path])
            if path.exists():
                shutil.copymode(path, draft)
                if at < len(drafts):  # nothing can fail after the last
                    shutil.copy2(path, old.setdefault(path, _beside(draft)))
        for path, draft in drafts.items():
            draft.replace(path.resolve())
            moved.append(path)
    except OSError as error:
        raise CanCorrError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    finally:
        for done in moved if len(moved) < len(drafts) else ():
            if done in old:
                old.pop(done).replace(done.resolve())
            else:
                done.resolve().unlink()
        for spare in (*drafts.values(), *old.values()):
            with suppress(OSError):
                spare.unlink()
