"""Classes of four cells, small enough to work out by hand."""

import numpy as np

from qbi_core.bayes.network import Network
from qbi_core.patterns.encoding import Encoding
from qbi_core.patterns.inspection import ClassNetwork
from qbi_core.wafer.compression import Compression

COPY = [[0.9, 0.1], [0.1, 0.9]]


def small_class(parents, tables, counts=None, name="A"):
    encoding = Encoding(Compression(2))
    parents = tuple(() if parent is None else (parent,) for parent in parents)
    network = Network(encoding.variables, parents, tuple(map(np.array, tables)))
    counts = counts or [[50, 50] if family else [100] for family in parents]
    return ClassNetwork(
        name, network, network, encoding.nodes, 2, 100, tuple(map(np.array, counts)), np.ones(4)
    )
