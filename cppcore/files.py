"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path
from typing import TypeAlias

from cppcore.errors import InputError
from cppcore.wording import shorten

PathLike: TypeAlias = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse a path that is plainly wrong, before the work whose result would go there."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not {type(path).__name__}.")
    if os.path.isdir(path) or not os.path.isdir(Path(path).parent) or not os.fspath(path):
        raise _refusal(path, "give a file in a folder that exists")
    if not os.access(path if os.path.exists(path) else Path(path).parent, os.W_OK):
        raise _refusal(path, "it is read-only. Choose another path")


def write_whole(path: PathLike, text: str) -> None:
    """If this fails or is interrupted, a file that was there stays as it was."""
    check_writable(path)
    raw = text.encode("utf-8", "backslashreplace")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(raw)  # a pipe or a device must not be replaced
        else:
            _replace(Path(os.path.realpath(path)), raw)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise _refusal(path, f"{reason}. Free some space, or choose another path") from None


def _replace(target: Path, raw: bytes) -> None:
    draft = target.with_name(f".cppcore-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _refusal(path: PathLike, reason: str) -> InputError:
    return InputError(f"Cannot write '{shorten(os.fspath(path), 120)}': {reason}.")
