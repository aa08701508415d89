"""A discrete Bayesian network: variables, their parents and their tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from numpy.typing import NDArray

UNOBSERVED: Final = -1

# One state index per variable along the last axis, or UNOBSERVED where the variable is traced out.
Evidence = NDArray[np.integer]


@dataclass(frozen=True)
class Variable:
    name: str
    states: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.states)


@dataclass(frozen=True, eq=False)
class Network:
    """Variables are addressed by their index, and may stand in any order.

    `tables[v]` has one axis for each of `parents[v]`, in that order, and a last axis for `v` itself.
    """

    variables: tuple[Variable, ...]
    parents: tuple[tuple[int, ...], ...]
    tables: tuple[NDArray[np.float64], ...]

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The variables with every parent before its children."""
        from graphlib import TopologicalSorter

        return tuple(TopologicalSorter(dict(enumerate(self.parents))).static_order())
