"""Named measures of a wafer's shape of fails."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qbi_core.wafer.wafer import Wafer


def describe(wafers: Sequence[Wafer], keys: Sequence[str]) -> NDArray[np.float32]:
    """The value of each descriptor, shaped (wafers, keys), or NaN where too few dies support it."""
    values = np.full((len(wafers), len(keys)), np.nan, np.float32)
    for row, wafer in zip(values, wafers, strict=True):
        if wafer.tested:
            found = {
                "fail_rate": wafer.failed / wafer.tested,
                "tested_share": wafer.tested / (wafer.tested + wafer.missing),
            }
            row[:] = [100 * found[key] for key in keys]
    return values
