"""Chow and Liu's tree: weigh every pair of variables, keep the heaviest spanning tree, count its tables.

`data` has a row for each example and a column for each variable. An UNOBSERVED value leaves its
row out of only those pairs and tables that need the value. `weights` says how much each row counts.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qbi_core.bayes.network import UNOBSERVED, Evidence, Network, Parents, Table, Variable
from qbi_core.errors import NetworkError

FORMULAS = ("discrete", "gaussian")

Weights = NDArray[np.floating] | NDArray[np.integer] | None

_ROWS_AT_ONCE = 4096


def learn_tree(
    variables: Sequence[Variable],
    data: Evidence,
    smoothing: float = 1.0,
    formula: str = "discrete",
    weights: Weights = None,
    root: int = 0,
) -> Network:
    sizes = [variable.size for variable in variables]
    parents = spanning_tree(mutual_information(data, sizes, formula, weights), root)
    tables = tuple(smooth(counts, smoothing) for counts in count_tables(data, sizes, parents, weights))
    return Network(tuple(variables), parents, tables)


def mutual_information(
    data: Evidence, sizes: Sequence[int], formula: str = "discrete", weights: Weights = None
) -> Table:
    """Nats shared by each pair of variables, with zeros on the diagonal and for a constant variable.

    `gaussian` is the paper's −½ ln(1 − ρ²), with ρ the correlation of the states' indices.
    """
    if formula not in FORMULAS:
        raise NetworkError(f"The mutual-information formula is {' or '.join(FORMULAS)}, not {formula!r}.")
    # One column for each state of each variable, so that one matrix product counts every pair.
    owner = np.repeat(np.arange(len(sizes)), sizes)
    state = np.concatenate([np.arange(size) for size in sizes])
    together = np.zeros((len(owner), len(owner)))
    for start in range(0, len(data), _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        present = (data[block].take(owner, axis=1) == state).astype(float)
        if weights is not None:
            present *= np.sqrt(weights[block], dtype=float)[:, None]
        together += present.T @ present

    membership = np.eye(len(sizes))[owner]
    if formula == "discrete":
        information = _discrete(together, membership, owner)
    else:
        information = _gaussian(together, membership, state)
    np.fill_diagonal(information, 0.0)
    return np.maximum((information + information.T) / 2, 0.0)


def spanning_tree(strengths: Table, root: int = 0) -> Parents:
    """Each variable's parents in the heaviest spanning tree, directed away from `root`."""
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    # SciPy reads 0 as no edge, so every cost is at least 1 and constant variables stay in the tree.
    tree = minimum_spanning_tree(np.triu(strengths.max() + 1 - strengths, k=1))
    _, predecessors = breadth_first_order(tree, root, directed=False)
    return tuple(() if parent < 0 else (parent,) for parent in predecessors.tolist())


def count_tables(
    data: Evidence, sizes: Sequence[int], parents: Parents, weights: Weights = None
) -> tuple[Table, ...]:
    """How often each variable takes each state under each setting of its parents, shaped as its table."""
    columns = np.ascontiguousarray(data.T, dtype=np.intp) - UNOBSERVED
    tables = []
    for node, its_parents in enumerate(parents):
        family = [*its_parents, node]
        # Unobserved values are counted as a first, extra state, which is then cut off.
        shape = [sizes[member] + 1 for member in family]
        counts = np.bincount(np.ravel_multi_index(tuple(columns[family]), shape), weights, math.prod(shape))
        tables.append(counts.reshape(shape)[(slice(1, None),) * len(family)].astype(float))
    return tuple(tables)


def smooth(counts: Table, smoothing: float) -> Table:
    """A table from its counts, with `smoothing` added to each. A row with nothing in it is uniform."""
    if not 0 <= smoothing < math.inf:
        raise NetworkError(f"Smoothing is a number from 0 up, not {smoothing}.")
    padded = counts + smoothing
    padded = np.where(padded.any(axis=-1, keepdims=True), padded, 1.0)
    return padded / padded.sum(axis=-1, keepdims=True)


def _discrete(together: Table, membership: Table, owner: NDArray[np.integer]) -> Table:
    with_variable = together @ membership
    both_observed = membership.T @ with_variable
    margins = with_variable[:, owner]
    lift = _ratio(together, margins) * _ratio(both_observed[np.ix_(owner, owner)], margins.T)
    terms = together * np.log(lift, out=np.zeros_like(lift), where=lift > 0)
    return _ratio(membership.T @ terms @ membership, both_observed)


def _gaussian(together: Table, membership: Table, state: NDArray[np.integer]) -> Table:
    values = membership * state[:, None]
    both_observed = membership.T @ together @ membership
    mean = _ratio(values.T @ together @ membership, both_observed)
    variance = _ratio((values**2).T @ together @ membership, both_observed) - mean**2
    variance[variance < 1e-12] = 0.0
    covariance = _ratio(values.T @ together @ values, both_observed) - mean * mean.T
    # Two variables that copy each other would share infinitely much.
    return -0.5 * np.log1p(-np.minimum(_ratio(covariance**2, variance * variance.T), 1 - 1e-12))


def _ratio(top: Table, bottom: Table) -> Table:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
