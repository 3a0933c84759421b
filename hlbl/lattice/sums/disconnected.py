"""The (2+2) diagram, from two quark loops of two currents each.

With P = Π − ⟨Π⟩, Method 1's product of kernel and four-point function becomes

    −⟨ (A + A′) P_μλ(x, 0) Σ_z z_ρ P_σν(z, y)  +  A P_μν(x, y) Σ_z z_ρ P_σλ(z, 0) ⟩

Each term is a sum over x times a sum over z, so a configuration is four small arrays.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array
from hlbl._support.files import PathLike
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.sums.sweep import Job, SweepOptions, sweep
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant


class DisconnectedSums(NamedTuple):
    """The sums of one configuration and one y, in lattice units and without factors.

    Each is [pair, index]. For several variants, the two with a kernel start with that axis.

    Attributes
    ----------
    kernel_0
        Σ_x (A + A′)_[ρσ]μνλ Π_μλ(x, 0), as [pair, ν]. It is `xy + yx` of `two_point_sums`.
    kernel_y
        Σ_x A_[ρσ]μνλ Π_μν(x, y), as [pair, λ].
    moment_0
        ½ Σ_z (z_ρ Π_σλ(z, 0) − z_σ Π_ρλ(z, 0)), as [pair, λ].
    moment_y
        The same for Π_σν(z, y), with z counted from the origin, as [pair, ν].
    """

    kernel_0: np.ndarray
    kernel_y: np.ndarray
    moment_0: np.ndarray
    moment_y: np.ndarray


def disconnected_sums(
    geometry: Geometry,
    y: ArrayLike,
    from_origin: Any,
    from_y: Any,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
    skip_sites: ArrayLike | None = None,
    allow_fill: bool = False,
) -> DisconnectedSums:
    """One configuration's sums for the (2+2) diagram, from its two-point functions on two sources.

    Parameters
    ----------
    geometry, y, variants, comm, offset, threads, table, skip_sites, allow_fill
        As for `method1_sum`.
    from_origin, from_y : array_like, shape (*extents, 4, 4), or `Arranged`
        The quark loops Π_μλ(x, 0) and Π_μν(x, y) in lattice units, with the index at x first. Both are
        indexed by the site x of the lattice, not by its distance from the source.

    Returns
    -------
    DisconnectedSums

    Raises
    ------
    ValueError
        As for `method1_sum`.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, disconnected_sums
    >>> loop = np.ones((4, 4, 4, 4, 4, 4))
    >>> disconnected_sums(Geometry((4,) * 4, 0.1), [1, 1, 1, 1], loop, loop).kernel_0.shape
    (6, 4)
    """
    options = SweepOptions(offset, comm, threads, skip_sites, allow_fill)

    def one_source(data: Any, role: str) -> tuple[np.ndarray, np.ndarray]:
        def prepare() -> Job:
            kernel = SiteKernel(geometry, y, variants, table)

            def summand(x: Array, weights: Array, values: list[Any]) -> Array:
                with kernel.block(x, weights) as block:
                    return block.disconnected_sums(values[0], role == "from_y")

            return Job(
                [Correlator(data, role, geometry, (4, 4))], summand, {"the sum": role, **kernel.settings()}
            )

        parts = sweep(geometry, prepare, options)[0]
        moment, *by_variant = (parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]).reshape(-1, 6, 4)
        return by_variant[0] if isinstance(variants, Variant) else np.array(by_variant), moment

    (kernel_0, moment_0), (kernel_y, moment_y) = (
        one_source(from_origin, "from_origin"),
        one_source(from_y, "from_y"),
    )
    return DisconnectedSums(kernel_0, kernel_y, moment_0, moment_y)
