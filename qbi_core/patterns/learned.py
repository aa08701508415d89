"""The settings that training takes, and what it learns about each class."""

from dataclasses import dataclass

import numpy as np

from qbi_core.bayes.chow_liu import smooth
from qbi_core.bayes.inference import log_likelihood
from qbi_core.bayes.network import Evidence, Network, Parents, Table, Variable
from qbi_core.wafer.compression import Compression

_FLOOR_MARGIN = 5.0  # nats


@dataclass(frozen=True)
class Recipe:
    compression: Compression
    smoothing: float
    formula: str


@dataclass(frozen=True, eq=False)
class LearnedClass:
    """`network` gives the class's likelihood, and so the verdict and the circuit.

    `counted` has the same edges, with tables made of the training wafers' plain `counts`. It says what the
    class looks like, which tuned tables need not. A wafer whose log-likelihood under
    it is below `floor` is stranger than all that the class has seen.
    """

    name: str
    examples: int
    network: Network
    counted: Network
    counts: tuple[Table, ...]
    edge_stability: Table
    floor: float


def counted_network(
    variables: tuple[Variable, ...], parents: Parents, counts: tuple[Table, ...], smoothing: float
) -> Network:
    # A row gets the same total however many states it has, or many levels would drown few examples.
    tables = (smooth(table, smoothing * 2 / max(table.shape[-1], 2)) for table in counts)
    return Network(variables, parents, tuple(tables))


def likelihood_floor(network: Network, evidence: Evidence, examples: int) -> float:
    logs = log_likelihood(network, evidence)
    # With few examples, the least likely of them says little about the next one.
    return float(logs[np.isfinite(logs)].min(initial=0) * (1 + 3 / examples**0.75) - _FLOOR_MARGIN)
