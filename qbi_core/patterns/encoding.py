"""From wafers to evidence: the variables that all of a model's networks share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qbi_core.bayes.network import UNOBSERVED, Variable
from qbi_core.wafer.compression import Compression
from qbi_core.wafer.descriptors import describe
from qbi_core.wafer.descriptors.catalogue import DESCRIPTORS
from qbi_core.wafer.wafer import Wafer

CELL_STATES = ("pass", "fail")


@dataclass(frozen=True)
class Node:
    """A variable, as a person reads it. `cell` is its (row, column) from 0, if it is a cell."""

    kind: Literal["cell", "descriptor", "hidden"]
    title: str
    sentence: str
    cell: tuple[int, int] | None = None


@dataclass(frozen=True)
class Scale:
    """A descriptor cut into levels. A value that equals a cut belongs to the level above it."""

    key: str
    cuts: tuple[float, ...]

    @property
    def states(self) -> tuple[str, ...]:
        if not self.cuts:
            return ("any",)
        spans = [f"{low:g} to {high:g}" for low, high in pairwise(self.cuts)]
        unit = DESCRIPTORS[self.key].unit
        names = (f"under {self.cuts[0]:g}", *spans, f"at least {self.cuts[-1]:g}")
        return tuple(f"{name} {unit}".strip() for name in names)

    def levels(self, values: NDArray[np.floating]) -> NDArray[np.int8]:
        # Round values such as 25% often meet a cut, and rounding must not decide their level.
        levels = np.searchsorted(self.cuts, values + 1e-3).astype(np.int8)
        levels[np.isnan(values)] = UNOBSERVED
        return levels


@dataclass(frozen=True)
class Encoding:
    """The cells row by row and then, if there are descriptors, the hidden variant and the descriptors."""

    compression: Compression
    scales: tuple[Scale, ...] = ()
    variants: int = 0

    @property
    def cell_count(self) -> int:
        return self.compression.size**2

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        variables = [Variable(f"r{row + 1}c{column + 1}", CELL_STATES) for row, column in self._cells()]
        if self.scales:
            variables.append(Variable("variant", tuple(str(index + 1) for index in range(self.variants))))
        return (*variables, *(Variable(scale.key, scale.states) for scale in self.scales))

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        vote = f"Fails when at least {self.compression.threshold:.0%} of its tested dies fail."
        nodes = [
            Node("cell", f"Row {row + 1}, column {column + 1}", vote, (row, column))
            for row, column in self._cells()
        ]
        if self.scales:
            looks = f"Which of this pattern's {self.variants} looks the wafer has. It is never observed."
            nodes.append(Node("hidden", "Variant", looks))
        descriptors = [DESCRIPTORS[scale.key] for scale in self.scales]
        return (*nodes, *(Node("descriptor", entry.title, entry.sentence) for entry in descriptors))

    def evidence(self, wafers: Sequence[Wafer]) -> NDArray[np.int8]:
        """One state per variable, or UNOBSERVED, shaped (wafers, variables)."""
        return self.evidence_from(wafers, describe(wafers, [scale.key for scale in self.scales]))

    def evidence_from(self, wafers: Sequence[Wafer], values: NDArray[np.floating]) -> NDArray[np.int8]:
        """The same, for wafers whose descriptors are already measured."""
        evidence = np.full((len(wafers), len(self.variables)), UNOBSERVED, np.int8)
        evidence[:, : self.cell_count] = self.compression.cells(wafers)
        for column, scale in enumerate(self.scales):
            evidence[:, self.cell_count + 1 + column] = scale.levels(values[:, column])
        # The cells off the wafer are known to be empty, but alone they say nothing about a pattern.
        evidence[[not wafer.tested for wafer in wafers]] = UNOBSERVED
        return evidence

    def _cells(self) -> list[tuple[int, ...]]:
        return list(product(range(self.compression.size), repeat=2))
