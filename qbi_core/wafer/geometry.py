"""Where dies lie on a wafer of radius 1."""

import numpy as np
from numpy.typing import NDArray


def centres(count: int) -> NDArray[np.float64]:
    """The middles of `count` equal steps from -1 to 1."""
    return (2 * np.arange(count) + 1 - count) / count


def die_places(rows: int, columns: int) -> NDArray[np.complex128]:
    """The centre of each die as a complex number: the real part runs right, the imaginary part down."""
    return centres(columns) + 1j * centres(rows)[:, None]
