"""Descriptors of the largest group of failing dies that touch, by a side or a corner."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from qbi_core.wafer.descriptors.surface import Floats, Mask, Surface, count

_WITHIN_A_WAFER = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))


@dataclass(frozen=True, eq=False)
class _Largest:
    """The largest cluster of each wafer. Lengths are in dies.

    `radius` is its dies' mean distance from the wafer's centre and `offset` that of its middle, in radii.
    Where there is no cluster, its size is 0 and its place is NaN.
    """

    size: Floats
    length: Floats
    width: Floats
    radius: Floats
    offset: Floats


def measure_clusters(surface: Surface) -> dict[str, Floats]:
    joined, dense = _masks(surface)
    cluster, inner, patch = map(_largest, (joined, joined & surface.inner, dense))
    across = np.sqrt(4 / np.pi * count(surface.present))
    return {
        "cluster_length": 100 * cluster.length / across,
        "cluster_solidity": 100
        * cluster.size
        / np.where(cluster.size > 0, cluster.length * cluster.width, np.nan),
        "cluster_radius": 100 * cluster.radius,
        "inner_size": inner.size,
        "inner_length": 100 * inner.length / across,
        "patch_size": patch.size,
        "patch_offset": 100 * patch.offset,
    }


def _masks(surface: Surface) -> tuple[Mask, Mask]:
    """The failing dies with the missing ones that may join them, and the dies amid mostly fails."""
    failed, tested = _neighbours(surface.failed), _neighbours(surface.tested)
    bridge = surface.present & ~surface.tested & (failed >= 2) & (3 * failed >= tested)
    return surface.failed | bridge, surface.present & (failed >= 3) & (2 * failed > tested)


def _neighbours(mask: Mask) -> NDArray[np.uint8]:
    """How many of the 3×3 dies around each die are in the mask."""
    dies = mask.view(np.uint8)
    down = dies.copy()
    down[:, 1:] += dies[:, :-1]
    down[:, :-1] += dies[:, 1:]
    around = down.copy()
    around[:, :, 1:] += down[:, :, :-1]
    around[:, :, :-1] += down[:, :, 1:]
    return around


def _largest(mask: Mask) -> _Largest:
    wafers, rows, columns = mask.shape
    labels, found = ndimage.label(mask, _WITHIN_A_WAFER)
    places = np.flatnonzero(mask)
    members = labels.ravel()[places]
    sizes = np.bincount(members, minlength=found + 1)
    owners = np.zeros(found + 1, np.intp)
    owners[members] = places // (rows * columns)
    most = np.zeros(wafers, np.intp)
    np.maximum.at(most, owners, sizes)
    contends = (sizes == most[owners]) & (sizes > 0)
    kept = contends[members]
    contenders = np.flatnonzero(contends)
    places, members = places[kept], (contends.cumsum() - 1)[members[kept]]
    size = sizes[contenders]

    def mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.bincount(members, values, len(contenders)) / size

    y, x = places // columns % rows - (rows - 1) / 2, places % columns - (columns - 1) / 2
    mid_y, mid_x = mean(y), mean(x)
    var_y, var_x, covariance = mean(y * y) - mid_y**2, mean(x * x) - mid_x**2, mean(x * y) - mid_x * mid_y
    # The sides of the rectangle with the same moments; a die's own variance is 1/12.
    skew = np.hypot((var_y - var_x) / 2, covariance)
    length, width = (np.sqrt(12 * ((var_y + var_x) / 2 + sign * skew) + 1) for sign in (1, -1))
    radius = 2 * mean(np.hypot(y / rows, x / columns))
    offset = 2 * np.hypot(mid_y / rows, mid_x / columns)

    # Among equals the longest wins, then the outermost: neither depends on how the wafer is turned.
    order = np.lexsort((radius.round(6), length.round(6), owners[contenders]))
    winners = order[np.diff(owners[contenders][order], append=-1) != 0]

    def per_wafer(values: NDArray[np.generic], otherwise: float) -> Floats:
        spread = np.full(wafers, otherwise, np.float32)
        spread[owners[contenders[winners]]] = values[winners]
        return spread

    return _Largest(
        *(per_wafer(values, 0) for values in (size, length, width)),
        *(per_wafer(values, np.nan) for values in (radius, offset)),
    )
