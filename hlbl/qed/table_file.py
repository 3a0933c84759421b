"""Writes the table's file: HDF5, with a header in its user block for readers without HDF5."""

import struct
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hlbl._core.evaluator import BINS_PER_UNIT, FORMAT_VERSION
from hlbl._support.formats import Format

FORMAT = Format("hlbl kernel table", FORMAT_VERSION)
_PREFIX = struct.Struct("<8sII")  # magic, format version, CRC-32 of all that follows
_LAYOUT = struct.Struct("<Qdd12Q")  # file size, range, error, and six (offset, count)


def write_table(path: Path, arrays: dict[str, np.ndarray], record: dict[str, Any]) -> None:
    """`record` holds the build parameters and the measured errors."""
    with h5py.File(path, "w", userblock_size=512, alignment_threshold=1, alignment_interval=64) as file:
        file.attrs.update(
            **FORMAT.header(),
            edges_per_unit=BINS_PER_UNIT,
            checksum=zlib.crc32(b"".join(array.tobytes() for array in arrays.values())),
            **record,
        )
        places = []
        for name, array in arrays.items():
            places += [file.create_dataset(name, data=array, track_times=False).id.get_offset(), len(array)]
    content = bytearray(path.read_bytes())
    _LAYOUT.pack_into(content, _PREFIX.size, len(content), record["range"], record["max_error"], *places)
    _PREFIX.pack_into(content, 0, b"HLBLKERN", FORMAT_VERSION, zlib.crc32(content[_PREFIX.size :]))
    path.write_bytes(content)
