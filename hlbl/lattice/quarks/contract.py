"""`contract`: from two propagators to f(|y|)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import truth
from hlbl._support.files import PathLike
from hlbl.lattice import mpi
from hlbl.lattice.factors import Normalisation
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.quarks.checks import check_conventions
from hlbl.lattice.quarks.connected import Pair, connected_sums
from hlbl.lattice.quarks.propagator import Propagator
from hlbl.lattice.quarks.sites import Volume
from hlbl.lattice.quarks.triangle import LoopOnVolume, triangle_sums
from hlbl.lattice.sums import LatticeSum
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.sweep import SweepOptions, check_sites
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant, check_variants


def contract(
    geometry: Geometry,
    a: Propagator,
    b: Propagator,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    diagram: str = "connected",
    loop: Any = None,
    flavours: str | None = None,
    charge: float | None = None,
    z_v: float = 1.0,
    check: bool = True,
    threads: int | None = None,
    bins: ArrayLike | None = None,
    distance: str = "x",
    both_orders: bool = False,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    table: Table | PathLike | None = None,
    skip_sites: ArrayLike | None = None,
    allow_fill: bool = False,
) -> Any:
    """f(|y|) at y = b − a with four local currents: the connected diagram by Method 2, or (3+1).

    With a twisted mass it is the mean of both signs. The propagators are read twice, block by block.

    Parameters
    ----------
    geometry : Geometry
        The lattice. Its origin is not used: the vertex 0 is the source of `a`.
    a, b : Propagator
        On one gauge field, and in one convention.
    variants : str or Lambda, or a list of them
        The kernels. A further one costs no contraction.
    diagram : {"connected", "3+1"}
        In (3+1) the propagators make the triangle.
    loop : array_like, shape (*extents, 4)
        For (3+1): ℓ_μ(x) = Σ_f Q_f Im Tr[γ_μ S_f(x, x)], with its charges and without Z_V. For u, d and s
        that is (light − strange)/3. It has the geometry's order of axes and of Lorentz indices, but the
        gamma matrices of the propagators' own convention, since its sign goes with theirs.
    flavours : str, optional
        The quarks of `a` and `b`. They give the factor ΣQ⁴, or for (3+1) ΣQ³; see `charge_factor`.
        Without them or `charge`, the factor is 1.
    charge, z_v : float
        As for `prefactor`.
    check : bool
        Whether to look for signs of a wrong convention, at the sites next to the sources.
    both_orders : bool
        Whether to return the reversed pair too, with `b` as the vertex 0. That is another measurement.
    bins, distance, comm, offset, threads, table, allow_fill
        As for `method1_sum`. With `comm` and `offset`, each rank holds its own block of the propagators,
        and of the loop.
    skip_sites : array_like of int, shape (n, 4), optional
        The array indices of sites to leave out of the sum over x, along the geometry's axes.

    Returns
    -------
    LatticeSum
        With `both_orders`, a pair of them: at y, and at −y.

    Raises
    ------
    ValueError
        If a shape does not fit, a site is NaN or unwritten, or the propagators do not have their convention.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, Propagator, contract
    >>> noise = np.random.default_rng(0).normal(size=(2, 4, 4, 4, 4, 12, 12, 2))
    >>> a, b = Propagator(noise[0], (0, 0, 0, 0), "hlbl"), Propagator(noise[1], (1, 1, 1, 1), "hlbl")
    >>> contract(Geometry((4,) * 4, 0.1), a, b, flavours="light", check=False).y
    0.2
    """
    volume = Volume(geometry, [a, b], SweepOptions(offset, comm, threads, None, allow_fill))
    factors = Normalisation(flavours, charge, z_v)

    def prepare() -> tuple[list[Pair], Bins, list[np.ndarray], list[float]]:
        _check_diagram(diagram, loop)
        truth(check, "check")
        names = check_variants(variants)
        orders = [(0, 1), (1, 0)] if truth(both_orders, "both_orders") else [(0, 1)]
        pairs = [Pair(volume, *order, names, table) for order in orders]
        scales = [factors.at(pair.geometry, np.array([pair.y]), diagram)[0] for pair in pairs]
        return pairs, Bins.of(bins, distance), [check_sites(geometry, skip_sites)] * len(pairs), scales

    pairs, split, skipped, scales = mpi.on_each_rank(comm, prepare)
    mpi.agree(comm, {"the charge and Z_V": scales, "check": bool(check), "skip_sites": skipped[0]})
    mpi.agree(comm, {"the diagram": diagram})
    single = None if loop is None else mpi.on_each_rank(comm, lambda: LoopOnVolume(volume, loop))
    if check:
        check_conventions(volume, 0, 1)
    if single is None:
        totals, locals_ = connected_sums(pairs, split, skipped)
    else:
        totals, locals_ = triangle_sums(pairs, split, skipped, single)
    results = []
    for pair, scale, *sums in zip(pairs, scales, totals, locals_, strict=True):
        total, local = (scale * (one[0] if isinstance(variants, Variant) else one) for one in sums)
        results.append(
            LatticeSum(
                y=pair.geometry.length(pair.y),
                value=total.sum(axis=-1),
                imaginary=0 * total.sum(axis=-1),
                binned=None if bins is None else total,
                local=local.sum(axis=-1),
                local_binned=None if bins is None else local,
            )
        )
    return tuple(results) if both_orders else results[0]


def _check_diagram(diagram: str, loop: Any) -> None:
    if not isinstance(diagram, str) or diagram not in ("connected", "3+1"):
        raise ValueError(
            f"diagram must be 'connected' or '3+1', not {diagram!r}; the others come from quark_loop and "
            "loop_product, through disconnected_sums"
        )
    if diagram == "3+1" and loop is None:
        raise ValueError("the (3+1) diagram needs loop=, the loop of one current at every site")
    if diagram == "connected" and loop is not None:
        raise ValueError("the connected diagram has no use for loop=; pass diagram='3+1' with it")
