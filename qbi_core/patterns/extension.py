"""Adding a pattern to a fitted model, without the data that the model was trained on."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qbi_core.errors import ModelError
from qbi_core.patterns.paper_training import learn_paper_class
from qbi_core.patterns.progress import Progress
from qbi_core.patterns.training import check_examples
from qbi_core.wafer.wafer import Wafer

if TYPE_CHECKING:
    from qbi_core.patterns.classifier import WaferClassifier


def add_pattern(
    model: "WaferClassifier", name: str, wafers: Sequence[Wafer], progress: Progress | None = None
) -> "WaferClassifier":
    """A new model with one more class. The networks of the other classes stay exactly as they are."""
    name = name.strip()
    if not name:
        raise ModelError("Give the new pattern a name.")
    if name.casefold() in (str(known).casefold() for known in model.classes_):
        raise ModelError(f"The model already has a pattern named “{name}”.")
    check_examples(Counter({name: len(wafers)}))
    rng = np.random.default_rng(model.random_state)
    if model.encoding_.scales:
        from qbi_core.patterns.fab_training import learn_fab

        (added,) = learn_fab({name: wafers}, model.recipe(), rng, print)[1]
    else:
        added = learn_paper_class(name, wafers, model.encoding_, model.recipe(), rng)
    extended = copy.copy(model)
    extended.adopt(model.encoding_, [*model.learned_, added])
    extended.notice_ = model.notice_
    # A few examples say nothing about how common a pattern is, so it starts as common as the median class.
    extended.priors = [*model.class_prior_.tolist(), float(np.median(model.class_prior_))]
    return extended
