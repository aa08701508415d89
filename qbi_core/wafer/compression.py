"""The paper's compression of a wafer to a small grid of bits, in which the observed dies of a cell vote."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Final

import numpy as np
from numpy.typing import NDArray

from qbi_core.errors import ModelError
from qbi_core.wafer.overlap import overlaps
from qbi_core.wafer.stacks import stacks
from qbi_core.wafer.wafer import ABSENT, FAIL, Wafer

TRACED_OUT: Final = -1
GRID_SIZES: Final = range(2, 17)


@dataclass(frozen=True, eq=False)
class Votes:
    """Dies per cell, each weighted by its overlap with the cell, and the outcome: 0, 1 or TRACED_OUT."""

    dies: NDArray[np.float64]
    observed: NDArray[np.float64]
    failed: NDArray[np.float64]
    cells: NDArray[np.int8]


@dataclass(frozen=True)
class Compression:
    """A cell is 1 when at least `threshold` of its observed dies fail.

    It is traced out when less than `min_observed` of its dies have a result. A cell off the wafer is 0.
    """

    size: int = 8
    threshold: float = 0.35
    min_observed: float = 0.4

    def __post_init__(self) -> None:
        if not isinstance(self.size, Integral) or self.size not in GRID_SIZES:
            raise ModelError(
                f"The grid size must be a whole number from {GRID_SIZES[0]} to {GRID_SIZES[-1]}, "
                f"not {self.size!r}."
            )
        for name, share in (("vote threshold", self.threshold), ("observed share", self.min_observed)):
            if not isinstance(share, Real) or not 0 < float(share) <= 1:
                raise ModelError(f"The {name} must be above 0 and at most 1, not {share!r}.")

    def vote(self, wafer: Wafer) -> Votes:
        return self._votes(wafer.dies)

    def cells(self, wafers: Sequence[Wafer]) -> NDArray[np.int8]:
        """The outcome of every cell, row by row, shaped (wafers, size²)."""
        cells = np.empty((len(wafers), self.size**2), np.int8)
        for positions, dies in stacks(wafers):
            cells[positions] = self._votes(dies).cells.reshape(len(positions), -1)
        return cells

    def _votes(self, dies: NDArray[np.int8]) -> Votes:
        down, across = (overlaps(length, self.size) for length in dies.shape[-2:])
        present, observed, failed = (
            down @ chosen.astype(np.float64) @ across.T
            for chosen in (dies != ABSENT, dies > ABSENT, dies == FAIL)
        )
        rounding = 1e-9
        cells = ((failed > 0) & (failed + rounding >= self.threshold * observed)).astype(np.int8)
        cells[observed + rounding < self.min_observed * present] = TRACED_OUT
        return Votes(present / self.size**2, observed / self.size**2, failed / self.size**2, cells)
