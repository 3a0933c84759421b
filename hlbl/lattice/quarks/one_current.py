"""The user's loop of one current, ℓ_μ(x): reading it, and the product of two."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support import storage
from hlbl._support.arrays import Array, real_array, truth
from hlbl.lattice.geometry import Block
from hlbl.lattice.reading.correlator import READER_LOCK
from hlbl.lattice.reading.layout import Stored


class OneCurrentLoop:
    """Any real array-like of shape (four site axes, 4). `Blanks` can watch it."""

    site_shape = (4,)
    splits_sites = False

    def __init__(self, data: Any, allow_fill: bool) -> None:
        self.stored = Stored(data, "loop")
        self.name = "loop" + self.stored.place
        if self.stored.is_complex:
            raise TypeError(f"{self.name} must be real; pass the imaginary part of Tr[γ_μ S(x, x)]")
        if self.stored.shape[4:] != self.site_shape:
            raise ValueError(f"{self.name} has the shape {self.stored.shape}, not (four site axes, 4)")
        self.shape = self.stored.shape[:4]
        gap = next(storage.gaps(self.stored.data), None)
        if not truth(allow_fill, "allow_fill") and gap is not None:
            raise ValueError(
                f"{self.name} lacks data: {gap.cause}. If the fill value is meant, pass allow_fill=True"
            )

    @property
    def lacks_a_source(self) -> bool:
        return storage.lacks_a_source(self.stored.data)

    @property
    def directions(self) -> str | None:
        """The order of the site axes, if the data name them."""
        names = list(storage.axis_names(self.stored.data)[:4])
        return "".join(names) if sorted(names) == list("txyz") else None

    def read(self, box: Block) -> Array:
        """[four site axes, μ]. A mask becomes NaN."""
        with nullcontext() if isinstance(self.stored.data, np.ndarray) else READER_LOCK:
            (values,) = self.stored.parts((*box, slice(0, 4)), self.name)
        return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))


class _LoopProduct:
    """A lazy array of shape (four site axes, 4, 4)."""

    dtype = np.dtype(float)

    def __init__(self, loop: OneCurrentLoop, at_source: Array) -> None:
        self._loop = loop
        self._at_source = at_source
        self.shape = (*loop.shape, 4, 4)
        if loop.directions is not None:
            self.dims = (*loop.directions, "mu", "lambda")

    def __getitem__(self, index: Any) -> Array:
        parts = index if isinstance(index, tuple) else (index,)
        is_box = len(parts) >= 4 and all(isinstance(part, slice) and not part.step for part in parts[:4])
        if not is_box:
            return np.asarray(np.asarray(self)[index])
        box = tuple(slice(*part.indices(size)[:2]) for part, size in zip(parts, self.shape[:4], strict=False))
        product = -self._loop.read(box)[..., None] * self._at_source
        return np.asarray(product[(slice(None),) * 4 + parts[4:]])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:, :, :, :], dtype)


def loop_product(loop: Any, at_source: ArrayLike, *, allow_fill: bool = False) -> Any:
    """t_μλ(x, a) = −ℓ_μ(x) ℓ_λ(a), which takes the place of a `quark_loop` in (2+1+1) and (1+1+1+1).

    Here ℓ_μ(x) = Σ_f Q_f Im Tr[γ_μ S_f(x, x)]. If it is estimated with noise, all the loops of one diagram
    need independent noise: these two, and in (1+1+1+1) also the two of the other product.

    Parameters
    ----------
    loop : array_like, shape (*extents, 4)
        ℓ_μ(x) in the geometry's order of axes and of Lorentz indices, or a rank's block of it.
    at_source : array_like, shape (4,)
        ℓ_λ(a), at the source's site.
    allow_fill : bool
        Whether a part of a file that was never written counts as it is.

    Returns
    -------
    array_like, shape (*extents, 4, 4)
        For `disconnected_sums`. It is computed block by block as it is read.

    Raises
    ------
    ValueError
        If a shape does not fit, or `at_source` is not finite.
    TypeError
        If the loop is complex.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import loop_product
    >>> first, second = np.random.default_rng(0).normal(size=(2, 8, 4, 4, 4, 4))
    >>> loop_product(first, second[0, 0, 0, 0]).shape
    (8, 4, 4, 4, 4, 4)
    """
    field = OneCurrentLoop(loop, allow_fill)
    numbers = real_array(at_source, "at_source")
    if numbers.shape != (4,) or not np.isfinite(numbers).all():
        raise ValueError("at_source must be four finite numbers: the loop at the source's site")
    return _LoopProduct(field, numbers.copy())
