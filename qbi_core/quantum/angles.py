"""Amplitudes a = sin²θ and their angles, both as natural logarithms, since either can underflow a float."""

import math

LOG_2 = math.log(2)

# Below this angle sin θ equals θ to the last bit.
_LOG_SMALL_ANGLE = -20.0


def log_or_minus_infinity(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def log_angle_of(log_amplitude: float) -> float:
    if log_amplitude / 2 < _LOG_SMALL_ANGLE:
        return log_amplitude / 2
    return math.log(math.asin(math.exp(min(log_amplitude, 0.0) / 2)))


def log_amplitude_of(log_angle: float) -> float:
    """Angles past π/2 count as π/2."""
    if log_angle < _LOG_SMALL_ANGLE:
        return 2 * log_angle
    return 2 * math.log(math.sin(min(math.exp(log_angle), math.pi / 2)))
