"""Follows HDF5's references to other files: links, virtual datasets and external storage."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from hlbl._support import storage

# HDF5 itself follows no more links in a row.
_MOST_STEPS = 16


def referred_files(path: str, name: str, steps: int = _MOST_STEPS) -> Iterator[str]:
    """The files on the way from a dataset's name to its numbers, be they there or not."""
    import h5py

    with suppress(OSError, KeyError), h5py.File(path, "r") as file:
        targets = list(_targets(file, name)) if steps else []
        for target, inner in targets:
            yield target
            if inner is not None:
                yield from referred_files(target, inner, steps - 1)


def _targets(file: Any, name: str) -> Iterator[tuple[str, str | None]]:
    """One step: the files, each with the name that is wanted in it; None for raw numbers."""
    import h5py

    node = file
    parts = [part for part in name.split("/") if part not in ("", ".")]
    for k, part in enumerate(parts):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return
        if isinstance(link, h5py.ExternalLink):
            target = storage.located(link.filename, file.filename, "HDF5_EXT_PREFIX")
            yield target, "/".join([link.path, *parts[k + 1 :]])
            return
        if isinstance(link, h5py.SoftLink):
            group = [] if link.path.startswith("/") else parts[:k]
            yield file.filename, "/".join([*group, link.path, *parts[k + 1 :]])
            return
        node = node[part]
    if isinstance(node, h5py.Dataset):
        yield from storage.virtual_sources(node)
        for target, _, _ in storage.external_files(node):
            yield target, None
