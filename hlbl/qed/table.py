"""Opening and choosing the kernel's table."""

import os
from pathlib import Path
from typing import Any

from hlbl._core.evaluator import FORMAT_VERSION, Evaluator
from hlbl._support.files import PathLike

SHIPPED_TABLE = Path(__file__).parents[1] / "tables" / "kernel.h5"
DEFAULT_RANGE = 4096.0
DEFAULT_TOLERANCE = 1e-6


class TableError(OSError):
    """A table file is missing, damaged, of a newer format, or not a table."""


class Table:
    """A kernel table, read into memory and verified against its checksum.

    Parameters
    ----------
    path : path-like
        The table's HDF5 file.

    Attributes
    ----------
    range : float
        The longest side, in units of 1/m_μ.
    accuracy : float
        The largest relative error that was measured when it was built.
    vector_path : str
        "avx512", "avx2" or "baseline".

    Raises
    ------
    TableError
        If the file cannot be used.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.Table(hlbl.default_table().path).range
    4096.0
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).absolute()
        try:
            self.evaluator = Evaluator(os.fsencode(self.path))
        except OSError as error:
            raise TableError(f"{self.path}: {_newer_format(self.path) or error}") from None
        self.range: float = self.evaluator.range
        self.accuracy: float = self.evaluator.accuracy
        self.vector_path: str = self.evaluator.vector_path

    @property
    def identity(self) -> tuple[float, float]:
        """Its range and its measured error, which tell it from all tables but its copies."""
        return self.range, self.accuracy

    def __reduce__(self) -> tuple[type["Table"], tuple[Path]]:
        return Table, (self.path,)

    def __repr__(self) -> str:
        return f"Table({str(self.path)!r})"

    def info(self) -> dict[str, Any]:
        """The format version, build parameters, checksum and measured errors."""
        return {"path": str(self.path), "bytes": self.path.stat().st_size, **_attributes(self.path)}


def _attributes(path: Path) -> dict[str, Any]:
    import h5py

    # Through a Python file, so that HDF5 neither locks it nor minds that it is open already.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return {
            name: value if isinstance(value, str) else value.tolist() for name, value in file.attrs.items()
        }


def _newer_format(path: Path) -> str | None:
    """A more exact message than the header alone allows, for a file that HDF5 can still read."""
    try:
        with path.open("rb") as file:
            if file.read(8) != b"HLBLKERN":
                return None
        version = int(_attributes(path)["format_version"])
    except Exception:  # a damaged file can fail in any way, and its first message stands
        return None
    if version <= FORMAT_VERSION:
        return None
    return f"the table has format version {version}, newer than this hlbl's {FORMAT_VERSION}; upgrade hlbl"


_default: Table | None = None


def default_table() -> Table:
    """The table in use: that of `use_table`, else ``$HLBL_TABLE``, else the shipped one.

    Returns
    -------
    Table
        It is read at the first call.

    Raises
    ------
    TableError
        If the file cannot be used.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.default_table().accuracy < 1e-6
    True
    """
    global _default
    if _default is None:
        _default = Table(os.environ.get("HLBL_TABLE") or SHIPPED_TABLE)
    return _default


def use_table(table: Table | PathLike | None) -> None:
    """Makes a table this process's default.

    Parameters
    ----------
    table : Table, path-like or None
        None goes back to ``$HLBL_TABLE`` or the shipped one.

    Raises
    ------
    TableError
        If the file cannot be used.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.use_table(None)
    """
    global _default
    _default = None if table is None else as_table(table)


def as_table(table: Table | PathLike | None) -> Table:
    if table is None:
        return _default or default_table()
    return table if isinstance(table, Table) else Table(table)
