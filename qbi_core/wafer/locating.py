"""Where on a wafer a descriptor looks, found by letting the fails of one cell at a time pass."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qbi_core.wafer.descriptors import describe
from qbi_core.wafer.wafer import FAIL, PASS, Wafer

# Each cell costs a measurement of the whole wafer, so a larger one is thinned out to keep strokes quick.
_MOST_DIES_ACROSS = 72


def locate(wafer: Wafer, keys: Sequence[str], size: int) -> NDArray[np.float64]:
    """How far each descriptor moves without the fails of each cell, as a share of its largest such move.

    The result is shaped (keys, size²), with the cells row by row.
    """
    moves = np.zeros((len(keys), size**2))
    (rows, row_cells), (columns, column_cells) = (_sample(count, size) for count in wafer.dies.shape)
    dies = wafer.dies[np.ix_(rows, columns)]
    failing_cell = np.where(dies == FAIL, row_cells[:, None] * size + column_cells, -1)
    cells = np.unique(failing_cell[dies == FAIL])
    if not (keys and cells.size):
        return moves
    repaired = [Wafer(np.where(failing_cell == cell, PASS, dies)) for cell in cells]
    values = describe([Wafer(dies), *repaired], keys)
    moves[:, cells] = np.nan_to_num(np.abs(values[1:] - values[0])).T
    largest = moves.max(axis=1, keepdims=True)
    return np.divide(moves, largest, out=moves, where=largest > 0)


def _sample(count: int, size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Evenly spread dies along one axis, and the cell that holds the centre of each."""
    kept = min(count, _MOST_DIES_ACROSS)
    dies = (2 * np.arange(kept) + 1) * count // (2 * kept)
    return dies, (2 * dies + 1) * size // (2 * count)
