"""The file of `hlbl lattice sum`: a line of JSON for the settings, and then one for each sum.

Lines are only ever appended, so a kill can damage the last one alone, and that is dropped.
"""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hlbl._support.files import PathLike, atomic_path
from hlbl._support.formats import Format

FORMAT = Format("hlbl lattice sums", 1)


def is_sums_file(path: PathLike) -> bool:
    with open(path, "rb") as file:
        return FORMAT.name.encode() in file.read(60)


class SumsFile:
    """records[configuration, number of the vertex] holds "f", or the four sums of the (2+2) diagram."""

    def __init__(self, path: PathLike) -> None:
        self.records: dict[tuple[str, int], dict[str, np.ndarray]] = {}
        self.intact_bytes = 0
        with open(path, "rb") as file:
            for number, line in enumerate(file, start=1):
                if number > 1 and not line.endswith(b"\n"):
                    break
                try:
                    self._read(json.loads(line), number)
                except (ValueError, KeyError, TypeError, AttributeError) as error:
                    raise ValueError(
                        f"{path} cannot be read as lattice sums: line {number}: {error}"
                    ) from None
                self.intact_bytes += len(line)
        if not self.intact_bytes:
            raise ValueError(f"{path} cannot be read as lattice sums: it is empty")

    def _read(self, content: dict[str, Any], number: int) -> None:
        if number == 1:
            FORMAT.version_of(content)
            self.settings: dict[str, Any] = content["settings"]
            return
        real, imaginary = content["real"], content.get("imaginary", {})
        self.records[content["conf"], content["vertex"]] = {
            name: np.array(values) + (1j * np.array(imaginary[name]) if name in imaginary else 0.0)
            for name, values in real.items()
        }


class Appender:
    def __init__(self, file: BinaryIO, stored: SumsFile) -> None:
        self.file, self.stored = file, stored

    def add(self, conf: str, vertex: int, sums: dict[str, np.ndarray]) -> None:
        record: dict[str, Any] = {"conf": conf, "vertex": vertex}
        record["real"] = {name: values.real.tolist() for name, values in sums.items()}
        if imaginary := {name: values.imag.tolist() for name, values in sums.items() if values.imag.any()}:
            record["imaginary"] = imaginary
        self.file.write(json.dumps(record).encode() + b"\n")
        self.file.flush()
        os.fsync(self.file.fileno())


@contextmanager
def appending(path: PathLike, settings: dict[str, Any]) -> Iterator[Appender]:
    """Starts the file, or continues one that has the very same settings."""
    settings = json.loads(json.dumps(settings))
    if not Path(path).exists():
        with atomic_path(path, overwrite=False) as partial:
            partial.write_text(json.dumps(FORMAT.header() | {"settings": settings}) + "\n")
    with open(path, "r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(f"{path} is being written by another run") from None
        except OSError:  # some cluster file systems have no locks
            pass
        stored = SumsFile(path)
        for name in {**stored.settings, **settings}:
            if stored.settings.get(name) != settings.get(name):
                raise ValueError(
                    f"{path} was made with {name} = {stored.settings.get(name)}, not {settings.get(name)}; "
                    "results of other settings need a file of their own"
                )
        file.truncate(stored.intact_bytes)
        file.seek(stored.intact_bytes)
        yield Appender(file, stored)
