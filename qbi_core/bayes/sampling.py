"""Drawing from a network, parents first."""

import numpy as np

from qbi_core.bayes.network import Evidence, Network


def sample(network: Network, count: int, rng: np.random.Generator | int | None = None) -> Evidence:
    """`count` independent draws of every variable, of shape (count, variables). `rng` may be a seed."""
    rng = np.random.default_rng(rng)
    states = np.empty((len(network.variables), count), dtype=np.intp)
    for node in network.order:
        bounds = network.tables[node].cumsum(axis=-1)
        bounds /= bounds[..., -1:]
        rows = bounds[tuple(states[parent] for parent in network.parents[node])]
        states[node] = (rng.random((count, 1)) >= rows).sum(axis=1)
    return states.T
