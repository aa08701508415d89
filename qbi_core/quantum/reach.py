"""Refusing a gate-level run that cannot finish, before its time is spent."""

import math
from collections.abc import Sequence
from typing import Final, Protocol, runtime_checkable

from qbi_core.errors import SimulationError
from qbi_core.quantum.backend import Backend

ADVICE: Final = "Trace out more of the wafer by marking dies missing, or use the subspace backend."

# No run tells an amplitude from 0 with fewer iterations than this over its square root.
_LEAST_DEPTH = 0.1

# A backend's guess of its own speed is this much too slow on a quick machine.
_OPTIMISM = 2.0


@runtime_checkable
class _GateLevel(Protocol):
    def hit_probability(self, iterations: int) -> float: ...


def check_reach(backends: Sequence[Backend], priors: Sequence[float], seconds: float) -> None:
    """Raises SimulationError if even a lucky race would be too deep or too long.

    It reads the simulator's own state after the preparation. No estimator sees that number.
    """
    scores = [
        backend.hit_probability(0) * prior
        for backend, prior in zip(backends, priors, strict=True)
        if isinstance(backend, _GateLevel)
    ]
    if not scores:
        return
    best = max(scores)
    # Each class must be measured finely enough to see an amplitude that would tie with the best.
    depths = [_LEAST_DEPTH * math.sqrt(prior / best) if best > 0 else math.inf for prior in priors]
    if any(int(min(depth, 1e18)) > each.max_iterations for depth, each in zip(depths, backends, strict=True)):
        raise SimulationError(
            "This wafer's likelihoods are too small for Aer, which runs up to "
            f"{min(each.max_iterations for each in backends):,} Grover iterations of these circuits. {ADVICE}"
        )
    needed = (
        sum(int(k) * each.seconds_per_iteration for k, each in zip(depths, backends, strict=True)) / _OPTIMISM
    )
    if needed > seconds:
        raise SimulationError(
            f"Aer would need at least {needed:.0f} s for this wafer, and the limit is {seconds:g} s. {ADVICE}"
        )
