"""An array that remembers the source of the quark loop in it."""

from typing import Any

import numpy as np


class Sourced(np.ndarray):
    """source: the array indices of that site. A derived array may be moved, and so has none."""

    source: tuple[int, ...] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain if plain.ndim else plain[()]

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def with_source(loop: np.ndarray, source: tuple[int, ...]) -> Sourced:
    marked = loop.view(Sourced)
    marked.source = source
    return marked
