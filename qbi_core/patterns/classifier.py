"""The model as a scikit-learn classifier, for scripts.

The app and the command use `WaferModel` itself, since importing scikit-learn would double their start.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from qbi_core.patterns.model import Maps, WaferModel
from qbi_core.patterns.model_file import DEFAULT_MODEL, read_model


class WaferClassifier(WaferModel, ClassifierMixin, BaseEstimator):
    __doc__ = WaferModel.__doc__

    def evidence(self, maps: Maps) -> NDArray[np.int8]:
        check_is_fitted(self)
        return super().evidence(maps)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def load_model(model: str | Path = DEFAULT_MODEL) -> WaferClassifier:
    """The bundled model "fab" or "paper", or the model file at a path."""
    classifier = WaferClassifier()
    classifier.__dict__ = vars(read_model(model))
    return classifier
