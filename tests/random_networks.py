"""Random networks and their joint distributions by brute force, for any test that needs them."""

import itertools

import numpy as np

from qbi_core.bayes.network import Network, Variable


def random_network(seed, count=6, max_parents=3, max_states=3, zeros=0.0):
    """Variables in shuffled order; `zeros` is the share of table entries that are impossible."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, max_states + 1, count).tolist()
    order = rng.permutation(count).tolist()
    parents, tables = {}, {}
    for position, node in enumerate(order):
        wanted = 0 if rng.random() < 0.15 else rng.integers(1, max_parents + 1)
        parents[node] = tuple(order[index] for index in rng.permutation(position)[:wanted])
        table = rng.dirichlet(np.ones(sizes[node]), [sizes[parent] for parent in parents[node]])
        table[(rng.random(table.shape) < zeros) & (table < table.max(axis=-1, keepdims=True))] = 0
        tables[node] = table / table.sum(axis=-1, keepdims=True)
    return Network(
        tuple(Variable(f"v{node}", tuple(f"s{s}" for s in range(sizes[node]))) for node in range(count)),
        tuple(parents[node] for node in range(count)),
        tuple(tables[node] for node in range(count)),
    )


def random_evidence(network, seed, rows, unobserved=0.5):
    rng = np.random.default_rng(seed)
    states = rng.integers(network.sizes, size=(rows, len(network.sizes)))
    return np.where(rng.random(states.shape) < unobserved, -1, states)


def brute_joint(network, evidence=None):
    """P(every variable, evidence), with an axis for each variable, one product at a time."""
    joint = np.zeros(network.sizes)
    choices = [
        range(size) if evidence is None or evidence[node] < 0 else [evidence[node]]
        for node, size in enumerate(network.sizes)
    ]
    for states in itertools.product(*choices):
        joint[states] = np.prod(
            [
                table[(*(states[parent] for parent in parents), states[node])]
                for node, (parents, table) in enumerate(zip(network.parents, network.tables, strict=True))
            ]
        )
    return joint
