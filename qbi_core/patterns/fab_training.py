"""The fab model: a tree of cells per class, and shape descriptors under a hidden variant."""

from collections.abc import Mapping, Sequence

import numpy as np

from qbi_core.bayes.chow_liu import count_tables, smooth
from qbi_core.bayes.network import Network
from qbi_core.patterns.cell_tree import learn_cell_tree
from qbi_core.patterns.encoding import Encoding, Scale
from qbi_core.patterns.learned import LearnedClass, Recipe, likelihood_floor
from qbi_core.patterns.progress import Progress
from qbi_core.wafer.wafer import Wafer


def learn_fab(
    examples: Mapping[str, Sequence[Wafer]], recipe: Recipe, rng: np.random.Generator, progress: Progress
) -> tuple[Encoding, list[LearnedClass]]:
    scales = (
        Scale("fail_rate", (2, 5, 8, 12, 16, 20, 25, 30, 40, 60, 80)),
        Scale("tested_share", (50, 80, 99)),
    )
    encoding = Encoding(recipe.compression, scales, 8)
    classes = []
    for name, wafers in examples.items():
        rows = encoding.evidence(wafers)
        cells = encoding.cell_count
        tree = learn_cell_tree(rows[:, :cells], recipe.formula, 1.0, rng)
        parents = (*tree.parents, (), *[(cells,)] * len(scales))
        filled = rows.copy()
        filled[:, cells] = rng.integers(8, size=len(rows))
        counts = (*tree.counts, *count_tables(filled, [v.size for v in encoding.variables], parents)[cells:])
        network = Network(encoding.variables, parents, tuple(smooth(c, recipe.smoothing) for c in counts))
        stability = np.append(tree.stability, np.ones(len(scales) + 1))
        row_counts = tuple(c.sum(axis=-1) for c in counts)
        classes.append(
            LearnedClass(name, len(wafers), network, row_counts, stability, likelihood_floor(network, rows))
        )
    return encoding, classes
