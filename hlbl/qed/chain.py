"""The kernel without a table: from the convolution, through T^I, T^II, T^III, to L̄."""

import numpy as np

from hlbl._core import dirac, multipole
from hlbl._support.arrays import TENSOR_SHAPE, Array
from hlbl.qed.convolution import convolve

# A side that is shorter than this, relative to the others, moves the kernel by less than 1e-10.
SHORTEST_SIDE = 1e-14
LONGEST_SIDE = 5000.0


def convergent_side(x: float, along: Array, across: Array) -> tuple[np.ndarray, Array, Array, Array]:
    """Of y = (along, across) and x − y, the one farther from the singularity of the series at y = x.

    Returns whether that is x − y, and its length, cos β and sin β.
    """
    both = np.stack([along, x - along])
    length = np.maximum(np.hypot(both, across), SHORTEST_SIDE * x)
    beta = np.arctan2(across, both)
    distance = np.hypot(np.log(length / x), beta)
    swap = distance[1] > distance[0]
    angle = np.where(swap, beta[1], beta[0])
    return swap, np.where(swap, length[1], length[0]), np.cos(angle), np.sin(angle)


def tensors_on_axes(x: float, along: Array, across: Array, axes: Array, resolution: float = 1.0) -> Array:
    """T^A_αβδ of eqs. (32) to (34), as [point, 192].

    x = |x| axes[:, 0], and y = along axes[:, 0] + across axes[:, 1].
    """
    swap, length, cos_beta, sin_beta = convergent_side(x, along, across)
    channels = convolve(x, length, cos_beta, resolution)
    t = multipole.derivative_tensors(channels, np.where(swap, -sin_beta, sin_beta))
    # Under y → x − y, α and β trade places, and so do T^II and T^III: eqs. (49) and (50).
    t[swap] = t[swap][:, [0, 2, 1]].swapaxes(2, 3)

    full = t[..., :2, :2, :2]
    for _ in range(3):
        full = np.moveaxis(full, 2, 4)
        full = (full.reshape(len(t), -1, 2) @ axes).reshape(*full.shape[:4], 4)
    transverse = (np.eye(4) - axes.swapaxes(1, 2) @ axes)[:, None]
    full += (t[:, :, :2, 2, 2] @ axes)[..., :, None, None] * transverse[:, :, None, :, :]
    full += (t[:, :, 2, :2, 2] @ axes)[..., None, :, None] * transverse[:, :, :, None, :]
    full += (t[:, :, 2, 2, :2] @ axes)[..., None, None, :] * transverse[..., None]
    return full.reshape(-1, 192)


def plain_kernel(x: Array, y: Array) -> Array:
    """L̄⁽⁰⁾ of eq. (30) for one x and many y, as [point, 6, 4, 4, 4]."""
    size = float(np.linalg.norm(x))
    lengths = np.linalg.norm(y, axis=1)
    first = x / size if size > 1e-100 else np.eye(4)[0]
    size = max(size, SHORTEST_SIDE * min(lengths[lengths > 1e-100], default=1e-80))
    # QR gives a second axis at right angles to the first, for collinear points too.
    q, r = np.linalg.qr(np.stack([np.broadcast_to(first, y.shape), y], axis=2))
    signs = np.where(np.diagonal(r, axis1=1, axis2=2) < 0, -1.0, 1.0)
    axes = (q * signs[:, None, :]).swapaxes(1, 2)
    tensors = tensors_on_axes(size, y @ first, np.abs(r[:, 1, 1]), axes)
    if not x.any():
        tensors[lengths == 0] = 0.0
    return dirac.contract(tensors).reshape(-1, *TENSOR_SHAPE)
