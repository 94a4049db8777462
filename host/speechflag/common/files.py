"""Atomic writes: a reader sees the old file or the new one, whole."""

import os
import secrets
from pathlib import Path

from speechflag.common.errors import InputError


def check_writable(path: Path, suffix: str | None = None) -> None:
    """Refuse a destination before the work that would fill it, or one that is another's file."""
    if suffix and path.is_file() and path.suffix.lower() != suffix and path.stat().st_size:
        raise InputError(
            f"{path} exists and is no {suffix} file. Give a name that ends in {suffix}"
        )
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is no writable folder. Choose another")


def write_atomically(path: Path, content: bytes | str, mode: int = 0o666) -> None:
    """Write `content` (text as UTF-8), making any missing folders."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or device must not be replaced
        else:
            _replace(path.resolve(), data, mode)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Check the folder, its rights and free space"
        ) from error


def _replace(path: Path, data: bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
