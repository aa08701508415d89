"""Descriptors of the largest group of fails. A cluster touches by corners too, a patch by sides only."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from qbi_core.wafer.descriptors.surface import Floats, Mask, Surface, count

# The blank layers keep the wafers of a stack apart.
_BY_SIDES, _BY_CORNERS = (
    np.pad(ndimage.generate_binary_structure(2, reach)[None], ((1, 1), (0, 0), (0, 0))) for reach in (1, 2)
)


@dataclass(frozen=True, eq=False)
class _Largest:
    """The largest group of each wafer, in dies. Where there is none, its size is 0 and its place is NaN.

    `radius` is its dies' mean distance from the wafer's centre and `offset` that of its middle, in radii.
    """

    size: Floats
    length: Floats
    width: Floats
    on_rim: Floats
    radius: Floats
    offset: Floats


def measure_clusters(surface: Surface) -> dict[str, Floats]:
    failed_near, tested_near = _neighbours(surface.failed), _neighbours(surface.tested)
    joined = surface.failed | _bridges(surface, failed_near, tested_near)
    cluster = _largest(joined, _BY_CORNERS, surface)
    inner = _largest(joined & surface.inner, _BY_CORNERS, surface)
    patch = _largest(joined, _BY_SIDES, surface)
    across = np.sqrt(4 / np.pi * count(surface.present))
    box = np.where(cluster.size > 0, cluster.length * cluster.width, np.nan)

    inner_fails = (surface.failed & surface.inner).view(np.uint8)
    failing, tested = (
        (near * inner_fails).sum(axis=(1, 2), dtype=np.int32) for near in (failed_near, tested_near)
    )
    return {
        "clumping": 100 * ((failing + 8 * surface.background) / (tested + 8) - surface.background),
        "cluster_length": 100 * cluster.length / across,
        "cluster_solidity": 100 * cluster.size / box,
        "cluster_offset": 100 * cluster.offset,
        "inner_length": 100 * inner.length / across,
        "patch_size": patch.size,
        "patch_radius": 100 * patch.radius,
        "patch_rim": 100 * patch.on_rim / across,
    }


def _neighbours(mask: Mask) -> NDArray[np.uint8]:
    """How many of the eight dies around each die are in the mask."""
    dies = mask.view(np.uint8)
    down = dies.copy()
    down[:, 1:] += dies[:, :-1]
    down[:, :-1] += dies[:, 1:]
    around = down - dies
    around[:, :, 1:] += down[:, :, :-1]
    around[:, :, :-1] += down[:, :, 1:]
    return around


def _bridges(surface: Surface, failed_near: NDArray[np.uint8], tested_near: NDArray[np.uint8]) -> Mask:
    """Missing dies amid fails or in line between two. To cut a group there would take them for passes."""
    missing = surface.present & ~surface.tested
    if not missing.any():
        return missing
    fails = np.pad(surface.failed, ((0, 0), (1, 1), (1, 1)))
    before, level, after = slice(None, -2), slice(1, -1), slice(2, None)
    in_line = (
        fails[:, before, level] & fails[:, after, level]
        | fails[:, level, before] & fails[:, level, after]
        | fails[:, before, before] & fails[:, after, after]
        | fails[:, before, after] & fails[:, after, before]
    )
    return missing & (in_line | (failed_near >= 2) & (3 * failed_near >= tested_near))


def _largest(mask: Mask, touching: Mask, surface: Surface) -> _Largest:
    wafers, rows, columns = mask.shape
    places, members, owners = _largest_groups(mask, touching)
    size = np.bincount(members, minlength=len(owners))

    def mean(values: NDArray[np.floating] | Mask) -> NDArray[np.floating]:
        return np.bincount(members, values, len(owners)) / size

    wafer, row, column = np.unravel_index(places, mask.shape)
    y, x = row - (rows - 1) / 2, column - (columns - 1) / 2
    mid_y, mid_x = mean(y), mean(x)
    var_y, var_x, covariance = mean(y * y) - mid_y**2, mean(x * x) - mid_x**2, mean(x * y) - mid_x * mid_y
    # The sides of the rectangle with the same moments; a die's own variance is 1/12.
    skew = np.hypot((var_y - var_x) / 2, covariance)
    length, width = (np.sqrt(12 * ((var_y + var_x) / 2 + sign * skew) + 1) for sign in (1, -1))
    on_rim = size * mean(~surface.inner[wafer, row, column])
    radius = 2 * mean(np.sqrt((y / rows) ** 2 + (x / columns) ** 2))
    offset = 2 * np.hypot(mid_y / rows, mid_x / columns)

    # Among equals the longest wins, then the outermost: neither depends on how the wafer is turned.
    order = np.lexsort((on_rim.round(), radius.round(6), length.round(6), owners))
    winners = order[np.diff(owners[order], append=-1) != 0]
    found = np.zeros((6, wafers), np.float32)
    found[-2:] = np.nan
    found[:, owners[winners]] = np.array([size, length, width, on_rim, radius, offset])[:, winners]
    return _Largest(*found)


def _largest_groups(
    mask: Mask, touching: Mask
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Of the groups that none on their wafer outgrows: each die's place and group, and each group's wafer."""
    labels, groups = ndimage.label(mask, touching)
    places = np.flatnonzero(mask)
    members = labels.ravel()[places].astype(np.intp) - 1
    sizes = np.bincount(members, minlength=groups)
    owners = np.zeros(groups, np.intp)
    owners[members] = places // mask[0].size
    most = np.zeros(len(mask), np.intp)
    np.maximum.at(most, owners, sizes)
    largest = sizes == most[owners]
    kept = largest[members]
    return places[kept], (largest.cumsum() - 1)[members[kept]], owners[largest]
