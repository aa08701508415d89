"""How much a network's edges carry."""

import numpy as np
from numpy.typing import NDArray

from qbi_core.bayes.inference import marginals, posterior
from qbi_core.bayes.network import Network


def edge_information(network: Network) -> NDArray[np.float64]:
    """For each variable, the nats of mutual information between it and its parents: 0 for a root."""
    nothing = network.evidence({})
    alone = marginals(network, nothing)
    information = np.zeros(len(network.variables))
    for node, parents in enumerate(network.parents):
        if parents:
            above = alone[parents[0]] if len(parents) == 1 else posterior(network, parents, nothing)
            table = network.tables[node]
            joint = above[..., None] * table
            lift = np.divide(table, alone[node], out=np.ones_like(table), where=joint > 0)
            information[node] = max((joint * np.log(lift)).sum(), 0.0)
    return information
