"""Files that are either written whole or left as they were."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hlbl._support.arrays import truth

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Fails now, rather than after the long work whose result `path` is to hold."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a directory")
    if not truth(overwrite, "overwrite") and target.exists():
        raise FileExistsError(f"{target} exists; pass overwrite=True (--force) to replace it")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no directory {folder}")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write {target}: {folder} is read-only")
    return target


@contextmanager
def atomic_path(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yields a temporary name, which is moved to `path` if the block succeeds."""
    target = check_writable(path, overwrite).resolve()
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        check_writable(path, overwrite)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
