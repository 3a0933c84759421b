"""f(|y|) of the (2+2) diagram: a covariance of the two loops' sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, first_index, is_masked, loaded, real_array
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import resampled_error
from hlbl.lattice.factors import prefactor
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.sums.disconnected import DisconnectedSums


@dataclass(frozen=True, eq=False)
class ResampledIntegrand:
    """f(|y|) per 1/m_μ on an ensemble. For a_μ with its whole error, give the sums to an `Ensemble`.

    Attributes
    ----------
    y : ndarray
        |y| in units of 1/m_μ, for each vertex.
    value, error : ndarray, shape ([variant,] [vertex])
    samples : ndarray, shape (sample, [variant,] [vertex])
    resampled : {"jackknife", "bootstrap"}
    """

    y: Array
    value: Array
    error: Array
    samples: Array
    resampled: str


def disconnected_integrand(
    geometry: Geometry,
    ys: ArrayLike,
    sums: Any,
    *,
    charge: float = 1.0,
    z_v: float = 1.0,
    local_currents: int = 4,
    resampling: str = "jackknife",
    bin_size: int = 1,
    samples: int = 1000,
    seed: int = 0,
) -> ResampledIntegrand:
    """f(|y|) of the (2+2) diagram. The ensemble's mean loop is taken off anew inside each resample.

    The value is that of an `Ensemble`, and has no bias. The error leaves out autocorrelation beyond a bin.

    Parameters
    ----------
    geometry : Geometry
        The lattice: its extents, its spacing, and how positions are wrapped.
    ys : array_like of int, shape (4,) or (vertex, 4)
        The vertices y, in lattice units and Lorentz order.
    sums : nested lists of DisconnectedSums, or one DisconnectedSums of arrays
        Indexed [configuration] for one y, or [configuration][vertex]. Arrays from your own code have
        those as their first axes.
    charge, z_v, local_currents
        As for `prefactor`.
    resampling, bin_size, samples, seed
        As for `estimate_amu`.

    Returns
    -------
    ResampledIntegrand

    Raises
    ------
    ValueError
        If the shapes do not fit, an entry is not finite, or there are too few configurations.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import DisconnectedSums, Geometry, disconnected_integrand
    >>> stored = DisconnectedSums(*np.random.default_rng(0).normal(size=(4, 50, 2, 6, 4)))
    >>> f = disconnected_integrand(Geometry((8,) * 4, 0.1), [[1] * 4, [2] * 4], stored, charge=25 / 81)
    >>> f.samples.shape
    (50, 2)
    """
    vertices = real_array(ys, "ys")
    scheme = Resampling(resampling, bin_size, samples, seed)
    if vertices.ndim not in (1, 2):
        raise ValueError(f"ys must have the shape (4,) or (n, 4), not {vertices.shape}")
    factors = np.array([prefactor(geometry, y, charge, z_v, local_currents) for y in np.atleast_2d(vertices)])
    lengths = np.array([geometry.length(y) for y in np.atleast_2d(vertices)])
    kernels, moments = _checked_sums(sums, vertices.shape[:-1])
    several = kernels.ndim > moments.ndim
    # [configuration, variant, vertex, 48], centred to keep the digits of the covariance.
    kernels = kernels.reshape(len(kernels), len(factors), -1, 48).swapaxes(1, 2)
    moments = moments.reshape(len(moments), 1, len(factors), 48)
    kernels = kernels - kernels.mean(axis=0)
    moments = moments - moments.mean(axis=0)
    products = np.sum(kernels * moments, axis=-1)
    means = scheme.means(
        np.concatenate([products[..., None], kernels, np.broadcast_to(moments, kernels.shape)], axis=-1)
    )
    covariances = means[..., 0] - np.sum(means[..., 1:49] * means[..., 49:], axis=-1)
    # Taking off the mean of n configurations costs a covariance 1/n of itself.
    counts = scheme.counts(len(kernels))[:, None, None]
    if counts.min() < 2:
        raise ValueError(f"{len(kernels)} configurations are too few for the error of a covariance")

    def shaped(values: np.ndarray) -> Array:
        values = -factors * values.real
        values = values if several else values[..., 0, :]
        return np.asarray(values if vertices.ndim == 2 else values[..., 0])[()]

    replicas = shaped(covariances * counts / (counts - 1))
    value = shaped(products.sum(axis=0) / (len(products) - 1))
    if resampling == "bootstrap":  # each draw has the subtraction's bias once more
        replicas = replicas - replicas.mean(axis=0) + value
    y = lengths if vertices.ndim == 2 else lengths[0]
    return ResampledIntegrand(y, value, resampled_error(replicas, resampling)[()], replicas, resampling)


def members_of(sums: Any) -> dict[str, np.ndarray]:
    """The four arrays, from one DisconnectedSums or from nested lists of them."""

    def member(nested: Any, name: str) -> Any:
        if isinstance(nested, DisconnectedSums):
            return getattr(nested, name)
        if not isinstance(nested, list | tuple):
            raise TypeError(f"sums must be DisconnectedSums, or lists of them, not {type(nested).__name__}")
        return [member(item, name) for item in nested]

    return {name: loaded(member(sums, name), name) for name in DisconnectedSums._fields}


def _checked_sums(sums: Any, vertex_axis: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The sums with a kernel, and the moments that they multiply, as [configuration, …, 48]."""
    arrays = members_of(sums)
    leading = (*arrays["kernel_0"].shape[:1], *vertex_axis)
    variants = arrays["kernel_0"].shape[len(leading) : -2][:1]
    for name, array in arrays.items():
        expected = (*leading, *(variants if name.startswith("kernel") else ()), 6, 4)
        if array.shape != expected:
            raise ValueError(
                f"{name} has the shape {array.shape}, not {expected} for [configuration, vertex, pair, index]"
            )
        if is_masked(array) or not np.isfinite(array).all():
            bad = np.ma.getmaskarray(array) | ~np.isfinite(np.asarray(array))
            raise ValueError(f"{name} is NaN, infinite or masked at index {first_index(bad)}")

    def joined(*names: str) -> np.ndarray:
        both = np.concatenate([np.asarray(arrays[name]) for name in names], axis=-2)
        return both.reshape(*both.shape[:-2], 48).astype(np.result_type(both, float))

    return joined("kernel_0", "kernel_y"), joined("moment_y", "moment_0")
