"""The settings that training takes, and what it learns about each class."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qbi_core.bayes.inference import log_likelihood
from qbi_core.bayes.network import Evidence, Network, Table
from qbi_core.wafer.compression import Compression

_FLOOR_MARGIN = 5.0  # nats


@dataclass(frozen=True)
class Recipe:
    compression: Compression
    smoothing: float
    formula: str


@dataclass(frozen=True, eq=False)
class LearnedClass:
    """`floor` is the log-likelihood under which a wafer is stranger than all that the class has seen."""

    name: str
    examples: int
    network: Network
    row_counts: tuple[Table, ...]
    edge_stability: NDArray[np.float64]
    floor: float


def likelihood_floor(network: Network, evidence: Evidence) -> float:
    logs = log_likelihood(network, evidence)
    logs = logs[np.isfinite(logs)]
    # With few examples, the least likely of them says little about the next one.
    return float(logs.min(initial=0) * (1 + 3 / np.sqrt(len(evidence))) - _FLOOR_MARGIN)
