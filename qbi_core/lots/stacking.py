"""Many wafers laid over one another, which shows where they fail together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from qbi_core.wafer.stacks import stacks
from qbi_core.wafer.wafer import ABSENT, FAIL, Wafer

_FINEST = 300  # places a side: more than a chart can show

# Scaling smears each rim a little past the others. Less than this much of a die is not a place on the map.
_LEAST_COVER = 0.5


@dataclass(frozen=True, eq=False)
class StackedMap:
    """Wafers counted at each place. Counts are fractions where maps had to be `scaled` to one size."""

    wafers: int
    failed: NDArray[np.float64]
    tested: NDArray[np.float64]
    scaled: bool

    @property
    def fail_share(self) -> NDArray[np.float64]:
        """Of the wafers tested at each place, so a missing die counts neither way. NaN where none was."""
        share = np.full(self.tested.shape, np.nan)
        return np.divide(self.failed, self.tested, out=share, where=self.tested >= _LEAST_COVER)

    @property
    def peak(self) -> float:
        """Where a colour scale should end: places that few wafers reach would wash out all the others."""
        common = self.tested >= max(self.tested.max() / 2, _LEAST_COVER)
        return float(self.fail_share[common].max(initial=0.0)) or 1.0


def stack(wafers: Sequence[Wafer]) -> StackedMap:
    """Die on die where the maps have one shape. Others are scaled to the commonest shape."""
    shapes = Counter(wafer.dies.shape for wafer in wafers)
    rows, columns = (min(length, _FINEST) for length in shapes.most_common(1)[0][0])
    failed, tested = np.zeros((2, rows, columns))
    for _, dies in stacks(wafers):
        for total, chosen in ((failed, dies == FAIL), (tested, dies > ABSENT)):
            counts = Image.fromarray(chosen.sum(axis=0, dtype=np.float32))
            total += np.asarray(counts.resize((columns, rows), Image.Resampling.BOX))
    return StackedMap(len(wafers), failed, tested, scaled=set(shapes) != {(rows, columns)})
