"""Priors over the classes, and Bayes' rule."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qbi_core.bayes.network import Table
from qbi_core.errors import ModelError

Priors = Mapping[Any, float] | ArrayLike | None


def resolve_priors(priors: Priors, classes: Sequence[Any], counts: ArrayLike) -> Table:
    """One probability per class. Weights need not sum to 1, and None takes them from `counts`."""
    if priors is None:
        priors = counts
    elif isinstance(priors, str) and priors == "equal":
        priors = np.ones(len(classes))
    elif isinstance(priors, Mapping):
        if "*" in priors and "*" not in classes:
            priors = dict.fromkeys(classes, priors["*"]) | {k: v for k, v in priors.items() if k != "*"}
        if unknown := [str(name) for name in priors if name not in classes]:
            raise ModelError(f"The priors name {', '.join(unknown)}, which the model does not know.")
        if lacking := [str(name) for name in classes if name not in priors]:
            raise ModelError(f"The priors give no weight to {', '.join(lacking)}.")
        priors = [priors[name] for name in classes]
    try:
        weights = np.asarray(priors, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f'Priors are one number per class, or "equal", not {priors!r}.') from None
    if weights.shape != (len(classes),):
        raise ModelError(f"The model has {len(classes)} classes, and the priors have {weights.size} weights.")
    if not (np.isfinite(weights.sum()) and weights.min() >= 0 and weights.any()):
        raise ModelError("Priors are numbers from 0 up, and at least one must be above 0.")
    return weights / weights.sum()


def posterior(log_likelihoods: Table, prior: Table) -> Table:
    """P(class | evidence) along the last axis. Evidence that every class rules out leaves the prior."""
    with np.errstate(divide="ignore"):
        log_prior = np.log(prior)
    joint = log_likelihoods + log_prior
    joint = np.where(np.isfinite(joint).any(axis=-1, keepdims=True), joint, log_prior)
    weights = np.exp(joint - joint.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
