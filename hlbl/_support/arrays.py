"""Argument checks. Arrays are validated here, once, before they reach a compiled loop."""

import math
import numbers
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from hlbl._support.storage import gaps, origin_of

Array = NDArray[np.float64]
# 1 and 2 are the paper's; "2+2" is the estimator of the diagram with two quark loops.
Method = int | str

TENSOR_SHAPE = (6, 4, 4, 4)
_FLOAT64 = np.dtype(np.float64)
_CACHE_LINE = 64  # bytes
_PLAIN_NUMBERS = {float, int, complex, np.float64}


def loaded(values: Any, name: str) -> np.ndarray:
    """Any array-like in memory. It is a masked array if `values` has a mask anywhere inside."""
    if isinstance(values, list | tuple) and not set(map(type, values)) <= _PLAIN_NUMBERS:
        values = [item if type(item) in _PLAIN_NUMBERS else loaded(item, name) for item in values]
        if any(map(is_masked, values)):
            masks = _rectangular([np.ma.getmaskarray(item) for item in values], name)
            return np.ma.array(_rectangular([np.ma.getdata(item) for item in values], name), mask=masks)
        return _rectangular([item[()] if isinstance(item, np.ndarray) else item for item in values], name)
    for gap in gaps(values):
        first = tuple(part.start for part in gap.box)
        raise ValueError(f"{name}{origin_of(values)} has no data at index {first}: {gap.cause}")
    if hasattr(values, "dask"):  # its conversion to an array would drop the masks
        values = values.compute()
    array = _rectangular(values, name)
    return np.ma.array(array, mask=np.ma.getmask(values)) if is_masked(values) else array


def is_masked(values: Any) -> bool:
    return hasattr(values, "_mask") and bool(np.ma.is_masked(values))


def _rectangular(values: Any, name: str) -> np.ndarray:
    try:
        return np.asanyarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None


def first_index(flags: np.ndarray) -> tuple[int, ...]:
    """Where the first true element is."""
    return tuple(int(k) for k in np.unravel_index(flags.argmax(), flags.shape))


def real_array(values: ArrayLike, name: str) -> Array:
    """`values` as native float64, refusing what a cast would silently change."""
    if type(values) is np.ndarray and values.dtype is _FLOAT64 and values.flags.aligned:
        return values
    array = loaded(values, name)
    if is_masked(array):
        first = first_index(np.ma.getmaskarray(array))
        raise ValueError(f"{name} has masked entries, the first at index {first}; fill or drop them")
    array = np.asarray(array)
    if array.dtype == object and all(is_real(entry) for entry in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array.astype(np.float64, copy=not array.flags.aligned)


def is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def truth(value: object, name: str) -> bool:
    """A flag. Text is refused, because "no" and "False" would count as true."""
    if not isinstance(value, np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def bounded_array(values: ArrayLike, name: str, low: float, high: float) -> Array:
    array = real_array(values, name)
    outside = ~((array >= low) & (array <= high))
    if outside.any():
        raise ValueError(f"{name} = {array[outside][0]:g} is outside the range {low:g} to {high:g}")
    return array


def bounded_number(value: object, name: str, low: float, high: float, hint: str = "") -> float:
    """A finite real number between `low` and `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and not is_masked(value):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    number = float(value)
    if not (low <= number <= high and math.isfinite(number)):
        raise ValueError(f"{name} = {number:g} is outside the range {low:g} to {high:g}{hint}")
    return number


def whole_number(value: object, name: str, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} = {value} is outside the range {low:g} to {high:g}")
    return int(value)


def four_vectors(values: ArrayLike, name: str) -> Array:
    array = real_array(values, name)
    if array.shape[-1:] != (4,):
        raise ValueError(f"{name} must have shape (..., 4), not {array.shape}")
    return array


def point_shape(x: Array, y: Array) -> tuple[int, ...]:
    if x.shape == y.shape:
        return x.shape[:-1]
    try:
        return np.broadcast_shapes(x.shape, y.shape)[:-1]
    except ValueError:
        raise ValueError(f"x of shape {x.shape} and y of shape {y.shape} do not broadcast") from None


def flat_points(points: Array, shape: tuple[int, ...]) -> Array:
    """The points broadcast to `shape`, as rows of four adjacent numbers."""
    if points.shape[:-1] == shape:
        return np.ascontiguousarray(points).reshape(-1, 4)
    if points.size == 4:
        return np.broadcast_to(np.ascontiguousarray(points).reshape(4), (math.prod(shape), 4))
    return np.ascontiguousarray(np.broadcast_to(points, (*shape, 4))).reshape(-1, 4)


def describe_point(x: Array, y: Array, flat_index: int, shape: tuple[int, ...]) -> str:
    index = tuple(int(i) for i in np.unravel_index(flat_index, shape)) if shape else None
    where = "" if index is None else f" (index {index[0] if len(index) == 1 else index})"
    return f"x = {x[flat_index].tolist()}, y = {y[flat_index].tolist()}{where}"


def result_array(shape: tuple[int, ...], out: Any = None) -> Array:
    """`out` if it can take the result, or a new array if that fits in memory."""
    if out is None:
        size = 8 * math.prod(shape)
        if size > 1 << 28:
            check_memory(size, f"the result of shape {shape}", "work in chunks")
        return np.empty(shape)
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a numpy array, not {type(out).__name__}")
    if out.dtype != _FLOAT64:
        raise TypeError(f"out must be native float64, not {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    flags = out.flags
    if not flags.writeable:
        raise ValueError("out is read-only")
    if not (flags.c_contiguous and flags.aligned):
        raise ValueError("out must be C-contiguous and aligned")
    return out


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Room for a compiled loop. It starts on a line of the cache, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def check_memory(size: float, what: str, remedy: str) -> None:
    """The system may grant an allocation that it cannot back, and kill the process later."""
    if size > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise MemoryError(f"{what} needs {size / 2**30:.3g} GiB, more than this machine's memory; {remedy}")


def check_method(method: object) -> Method:
    if isinstance(method, str) and method == "2+2":
        return method
    if isinstance(method, bool) or not isinstance(method, numbers.Real) or method not in (1, 2):
        raise ValueError(f"method must be 1, 2 or '2+2', not {method!r}")
    return method_number(method)


def method_number(method: object) -> int:
    if isinstance(method, bool) or method not in (1, 2):
        raise ValueError(f"method must be 1 or 2, not {method!r}")
    return 2 if method == 2 else 1
