"""The paper's model: one Chow-Liu tree of cells per class, with counted tables."""

from collections.abc import Mapping, Sequence

import numpy as np

from qbi_core.patterns.cell_tree import learn_cell_tree
from qbi_core.patterns.encoding import Encoding
from qbi_core.patterns.learned import LearnedClass, Recipe, counted_network, likelihood_floor
from qbi_core.patterns.progress import Progress
from qbi_core.wafer.wafer import Wafer

_TURNED = 0.5


def learn_paper(
    examples: Mapping[str, Sequence[Wafer]], recipe: Recipe, rng: np.random.Generator, progress: Progress
) -> tuple[Encoding, list[LearnedClass]]:
    encoding = Encoding(recipe.compression)
    classes: list[LearnedClass] = []
    for name, wafers in examples.items():
        progress(len(classes) / len(examples), "Learning the trees")
        classes.append(learn_paper_class(name, wafers, encoding, recipe, rng))
    return encoding, classes


def learn_paper_class(
    name: str, wafers: Sequence[Wafer], encoding: Encoding, recipe: Recipe, rng: np.random.Generator
) -> LearnedClass:
    cells = encoding.evidence(wafers)
    tree = learn_cell_tree(cells, recipe.formula, _TURNED, rng)
    network = counted_network(encoding.variables, tree.parents, tree.counts, recipe.smoothing)
    floor = likelihood_floor(network, cells, len(wafers))
    return LearnedClass(name, len(wafers), network, network, tree.counts, tree.stability, floor)
