"""Numbers far beyond a float's range, as text and as axes. Likelihoods reach 1e-1000, and costs 1e500."""

import math
from typing import Any

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
LOG_10 = math.log(10)


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def format_log(log_value: float) -> str:
    """The number with this natural logarithm, to three digits."""
    if math.isinf(log_value):
        return "0" if log_value < 0 else "∞"
    exponent = math.floor(log_value / LOG_10)
    mantissa = round(math.exp(log_value - exponent * LOG_10), 2)
    if mantissa >= 10:
        mantissa, exponent = mantissa / 10, exponent + 1
    if -3 <= exponent < 6:
        return f"{mantissa * 10.0**exponent:,.{max(0, 2 - exponent)}f}"
    return f"{mantissa:.2f} × {power_of_ten(exponent)}"


def format_count(count: int) -> str:
    return f"{count:,}" if count < 10**6 else format_log(math.log(count))


def decade_axis(low: float, high: float, ticks: int = 6) -> dict[str, Any]:
    """Plotly settings for an axis whose data are already log10. Plotly's own log axis ends at 1e±308."""
    least = max((high - low) / ticks, 1)
    unit = 10 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    decades = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
    return {
        "range": (low, high),
        "tickvals": list(decades),
        "ticktext": [power_of_ten(decade) if decade else "1" for decade in decades],
        "zeroline": False,
    }


def format_duration(seconds: float) -> str:
    """In the largest unit that fits."""
    if seconds == math.inf:
        return f"over {power_of_ten(300)} years"
    units = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60, "s": 1, "ms": 1e-3}
    unit, size = next(((unit, size) for unit, size in units.items() if seconds >= size), ("µs", 1e-6))
    return f"{format_log(math.log(seconds / size)) if seconds else 0} {unit}"
