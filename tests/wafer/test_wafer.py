import numpy as np
import pytest

from qbi_core.errors import WaferError
from qbi_core.wafer.wafer import Wafer, as_wafers


def test_margins_are_cut_and_dies_are_counted():
    wafer = Wafer(np.pad([[0, 1, 2], [-1, 2, 0]], ((3, 0), (1, 5))))
    assert wafer.dies.tolist() == [[0, 1, 2], [-1, 2, 0]]
    assert (wafer.tested, wafer.passed, wafer.failed, wafer.missing) == (3, 1, 2, 1)


def test_a_wafer_does_not_follow_the_array_it_was_made_from():
    dies = np.ones((3, 3), np.int8)
    wafer = Wafer(dies)
    dies[1, 1] = 2
    assert wafer.failed == 0


@pytest.mark.parametrize(
    ("dies", "message"),
    [
        ([[0, 0], [0, 0]], "no dies"),
        (np.empty((0, 0), int), "no dies"),
        ([[1, 2], [1]], "differ in length"),
        ([1, 2], "rows and columns"),
        ([[1, 3]], "holds 3"),
        ([[1, 257]], "holds 257"),
        ([[1, 1.5]], "holds 1.5"),
        ([[1, np.nan]], "holds nan"),
        ([["a"]], "holds the numbers"),
    ],
)
def test_what_is_no_wafer_is_refused_with_the_cause(dies, message):
    with pytest.raises(WaferError, match=message):
        Wafer(dies)


@pytest.mark.parametrize("single", [np.ones((4, 4), int), Wafer([[1]])])
def test_one_map_is_not_taken_for_a_list_of_maps(single):
    with pytest.raises(WaferError, match=r"\[wafer\]"):
        as_wafers(single)
