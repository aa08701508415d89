import math

import pytest

from qbi_core.plots.magnitudes import decade_axis, format_count, format_duration, format_log


@pytest.mark.parametrize(
    ("log_value", "text"),
    [
        (-math.inf, "0"),
        (0.0, "1.00"),
        (math.log(0.01234), "0.0123"),
        (math.log(9.999e-5), "1.00 × 10⁻⁴"),
        (math.log(3.2) - 1000 * math.log(10), "3.20 × 10⁻¹⁰⁰⁰"),
    ],
)
def test_a_logarithm_is_written_as_its_number(log_value, text):
    assert format_log(log_value) == text


def test_counts_and_times_beyond_a_float_are_written():
    assert [format_count(count) for count in (0, 999_999, 25 * 10**499)] == ["0", "999,999", "2.50 × 10⁵⁰⁰"]
    assert [format_duration(time) for time in (0, 0.002, 7200)] == ["0 µs", "2.00 ms", "2.00 hours"]
    assert format_duration(math.inf).startswith("over")


def test_an_axis_has_a_few_round_decades():
    assert decade_axis(-1003, 0.5)["ticktext"] == ["10⁻¹⁰⁰⁰", "10⁻⁸⁰⁰", "10⁻⁶⁰⁰", "10⁻⁴⁰⁰", "10⁻²⁰⁰", "1"]
