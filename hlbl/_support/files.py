"""Files that are read whole, and that are either written whole or left as they were."""

import gzip
import os
import resource
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hlbl._support.arrays import truth

PathLike = str | os.PathLike[str]
_HDF5_OVERHEAD = 20_000  # bytes


class Contents(NamedTuple):
    """A file that is read once, as a pipe must be."""

    name: str
    data: bytes

    @classmethod
    def of(cls, path: PathLike) -> "Contents":
        data = Path(path).read_bytes()
        try:
            return cls(str(path), gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file: {error}") from None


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
    except OSError as error:
        # A failed write names no file, or the temporary one. Errors about other files stay as they are.
        named = {str(name) for name in (error.filename, error.filename2) if name is not None}
        if error.errno is None or (named and str(partial) not in named):
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def new_hdf5(path: PathLike, size: float, overwrite: bool) -> Iterator[Any]:
    """For about `size` bytes. The room is checked first, as HDF5 does not recover from a failed write."""
    import h5py

    with atomic_path(path, overwrite) as partial:
        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        free = shutil.disk_usage(partial.parent).free
        for room, what in ((limit, "the limit on a file's size (ulimit -f)"), (free, "the free space")):
            if room != resource.RLIM_INFINITY and size + _HDF5_OVERHEAD > room:
                raise OSError(f"{path} would take {size / 1e6:.3g} MB, and {what} is {room / 1e6:.3g} MB")
        try:
            with h5py.File(partial, "w") as file:
                yield file
        except RuntimeError as error:
            raise OSError(f"cannot write {path}: {error}") from None
