"""One class's Chow-Liu tree over the cells, and how firmly the data holds each edge."""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from qbi_core.bayes.chow_liu import count_tables, mutual_information, spanning_tree
from qbi_core.bayes.network import Evidence, Parents, Table
from qbi_core.wafer.geometry import die_places

_RESAMPLES = 20


@dataclass(frozen=True, eq=False)
class CellTree:
    """`stability` is the share of resampled training sets whose tree joins each cell to its parent."""

    parents: Parents
    counts: tuple[Table, ...]
    stability: NDArray[np.float64]


def orientations(cell_count: int) -> NDArray[np.intp]:
    """The order of the cells under each of the four turns and their mirror images, unturned first."""
    grid = np.arange(cell_count).reshape(isqrt(cell_count), -1)
    return np.array([np.rot90(side, turns).ravel() for side in (grid, grid.T) for turns in range(4)])


def learn_cell_tree(cells: Evidence, formula: str, turned: float, rng: np.random.Generator) -> CellTree:
    """`turned` is the share of each wafer's weight that is spread evenly over its eight orientations."""
    sizes = [2] * cells.shape[1]
    side = isqrt(len(sizes))
    centre = side // 2 * (side + 1)
    distinct, repeats = np.unique(cells, axis=0, return_counts=True)
    views = orientations(len(sizes))[: 8 if turned else 1]
    rows = np.concatenate([distinct[:, view] for view in views])
    view_weights = np.full(len(views), turned / 8)
    view_weights[0] += 1 - turned

    # Of edges that are worth the same, as those of a constant cell are, the shortest is taken.
    places = die_places(side, side).ravel()
    apart = 1e-9 * np.abs(places[:, None] - places)

    def tree(times: NDArray[np.integer]) -> Parents:
        weights = np.outer(view_weights, times).ravel()
        used = weights > 0
        return spanning_tree(mutual_information(rows[used], sizes, formula, weights[used]) - apart, centre)

    parents = tree(repeats)
    kept = np.zeros(len(sizes))
    for times in rng.multinomial(len(cells), repeats / len(cells), _RESAMPLES):
        other = tree(times)
        kept += [not up or other[node] == up or other[up[0]] == (node,) for node, up in enumerate(parents)]
    counts = count_tables(rows, sizes, parents, np.outer(view_weights, repeats).ravel())
    return CellTree(parents, counts, kept / _RESAMPLES)
