"""How the dies along one side of a wafer fall into the cells of a grid."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@lru_cache(maxsize=1024)
def overlaps(length: int, size: int) -> NDArray[np.float64]:
    """How much of each die lies in each cell, in whole 1/size parts, so that the sums are exact."""
    cell_start = np.arange(size)[:, None] * length
    die_start = np.arange(length) * size
    shared = np.minimum(cell_start + length, die_start + size) - np.maximum(cell_start, die_start)
    return shared.clip(min=0).astype(np.float64)
