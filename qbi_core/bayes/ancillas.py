"""Tables for ancillas that stand between a variable and its parents.

They solve P(x | parents) = Σ_a P(x | a, other parents) Π_l P(a_l | group l), exactly or as nearly as found.
A group lists axes of the variable's table. Each result is the ancillas' tables, and then the variable's
new table, whose parents are the ancillas followed by the parents that are in no group.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qbi_core.bayes.network import Table

Group = tuple[int, ...]

EXACT = 1e-9

_STARTS = 3
_STEPS = 400


def contract(tables: Sequence[Table], scopes: Sequence[Sequence[int]], kept: Sequence[int]) -> Table:
    """The product of tables whose axes `scopes` number, summed over all axes but those `kept`."""
    operands: list[Any] = [item for pair in zip(tables, scopes, strict=True) for item in pair]
    is_sum = any(axis not in kept for scope in scopes for axis in scope)
    return np.einsum(*operands, kept, optimize=is_sum)


def rows_by_group(table: Table, group: Group) -> Table:
    """A matrix with a row for each setting of the group, which holds all that follows from that setting."""
    settings = math.prod(table.shape[axis] for axis in group)
    return np.moveaxis(table, group, range(len(group))).reshape(settings, -1)


def split_exactly(table: Table, group: Group) -> list[Table]:
    """One ancilla, with a state for each setting of the group that is no mixture of the other settings.

    Noisy-OR, AND and parity need two states. A table with no structure needs one for every setting.
    """
    from scipy.optimize import nnls

    rows = rows_by_group(table, group)
    corners = list(range(len(rows)))
    for candidate in range(len(rows)):
        others = [corner for corner in corners if corner != candidate]
        if others and nnls(rows[others].T, rows[candidate])[1] < EXACT / len(rows):
            corners = others
    mixtures = np.array([nnls(rows[corners].T, row)[0] for row in rows])
    mixtures[mixtures < 1e-14] = 0.0
    mixtures /= mixtures.sum(axis=1, keepdims=True)
    other_sizes = [size for axis, size in enumerate(table.shape) if axis not in group]
    return [
        mixtures.reshape(*(table.shape[axis] for axis in group), -1),
        rows[corners].reshape(-1, *other_sizes),
    ]


def fit_layer(table: Table, groups: Sequence[Group], states: int) -> list[Table]:
    """An ancilla of `states` states for each group, fitted to the least KL divergence over all rows."""
    from scipy.optimize import minimize
    from scipy.special import softmax, xlogy

    own = table.ndim - 1
    ancillas = range(table.ndim, table.ndim + len(groups))
    ungrouped = [axis for axis in range(own) if not any(axis in group for group in groups)]
    scopes = [[*group, ancilla] for group, ancilla in zip(groups, ancillas, strict=True)]
    scopes.append([*ancillas, *ungrouped, own])
    sizes = [*table.shape, *[states] * len(groups)]
    every = list(range(len(sizes)))
    shapes = [[sizes[axis] for axis in scope] for scope in scopes]
    ends = np.cumsum([math.prod(shape) for shape in shapes])

    def tables_from(logits: Table) -> list[Table]:
        parts = zip(np.split(logits, ends[:-1]), shapes, strict=True)
        return [softmax(part.reshape(shape), axis=-1) for part, shape in parts]

    def divergence_and_gradient(logits: Table) -> tuple[float, Table]:
        tables = tables_from(logits)
        joint = contract(tables, scopes, every)
        fitted = np.maximum(joint.sum(axis=tuple(ancillas), keepdims=True), 1e-300)
        target = table.reshape(fitted.shape)
        expected = joint / fitted * target
        counts = [np.einsum(expected, every, scope) for scope in scopes]
        slopes = [t * c.sum(axis=-1, keepdims=True) - c for t, c in zip(tables, counts, strict=True)]
        return xlogy(target, target).sum() - xlogy(target, fitted).sum(), np.concatenate(slopes, axis=None)

    options = {"maxiter": _STEPS, "ftol": 1e-14, "gtol": 1e-10}
    starts = np.random.default_rng(0).normal(size=(_STARTS, ends[-1]))
    fits = (
        minimize(divergence_and_gradient, x, jac=True, method="L-BFGS-B", options=options) for x in starts
    )
    return tables_from(min(fits, key=lambda fit: fit.fun).x)
