"""One wafer map: a grid of dies that pass, fail, are missing or are absent."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qbi_core.errors import WaferError

MISSING: Final = -1  # a die is there, and its result is unknown
ABSENT: Final = 0  # no die
PASS: Final = 1
FAIL: Final = 2

_CODES = "0 (no die), 1 (pass), 2 (fail) and -1 (missing)"


@dataclass(frozen=True, eq=False, init=False)
class Wafer:
    """A read-only map with its empty margins cut off. Row 0 is the top of the picture."""

    dies: NDArray[np.int8]
    name: str = ""
    lot: str = ""

    def __init__(self, dies: ArrayLike, name: str = "", lot: str = "") -> None:
        object.__setattr__(self, "dies", _trimmed(_checked(dies)))
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "lot", lot)

    @property
    def passed(self) -> int:
        return int(np.count_nonzero(self.dies == PASS))

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(self.dies == FAIL))

    @property
    def missing(self) -> int:
        return int(np.count_nonzero(self.dies == MISSING))

    @property
    def tested(self) -> int:
        return int(np.count_nonzero(self.dies > ABSENT))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Wafer):
            return NotImplemented
        return (self.name, self.lot) == (other.name, other.lot) and np.array_equal(self.dies, other.dies)

    def __hash__(self) -> int:
        return hash((self.name, self.lot, self.dies.shape, self.dies.tobytes()))


def as_wafers(maps: Iterable[Wafer | ArrayLike]) -> list[Wafer]:
    single = isinstance(maps, np.ndarray) and maps.ndim == 2
    if single or isinstance(maps, str | bytes) or not isinstance(maps, Iterable):
        raise WaferError("A list of wafer maps is needed. For one map, pass [wafer].")
    return [entry if isinstance(entry, Wafer) else Wafer(entry) for entry in maps]


def _checked(dies: ArrayLike) -> NDArray[np.int8]:
    try:
        grid = np.asarray(dies)
    except ValueError:
        raise WaferError("The rows of this wafer map differ in length.") from None
    if grid.ndim != 2:
        raise WaferError(f"A wafer map has rows and columns; this one has the shape {grid.shape}.")
    if grid.dtype.kind not in "iuf":
        raise WaferError(f"A wafer map holds the numbers {_CODES}; this one holds {grid.dtype.name}.")
    if grid.size and (grid.dtype.kind == "f" or grid.min() < MISSING or grid.max() > FAIL):
        strays = grid[~np.isin(grid, (MISSING, ABSENT, PASS, FAIL))]
        if strays.size:
            raise WaferError(f"A wafer map holds only {_CODES}; this one holds {strays[0]}.")
    return grid.astype(np.int8, copy=False)


def _trimmed(grid: NDArray[np.int8]) -> NDArray[np.int8]:
    rows, columns = np.flatnonzero(grid.any(axis=1)), np.flatnonzero(grid.any(axis=0))
    if not rows.size:
        raise WaferError("This wafer map has no dies.")
    dies = grid[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
    dies.flags.writeable = False
    return dies
