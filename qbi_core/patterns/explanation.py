"""Why a verdict fell as it did, and what the unobserved cells may hold."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from qbi_core.bayes.inference import log_likelihood, marginals
from qbi_core.bayes.network import UNOBSERVED, Evidence, Network, Table
from qbi_core.patterns.learned import LearnedClass
from qbi_core.patterns.model import WaferModel
from qbi_core.patterns.verdict import Verdict
from qbi_core.wafer.compression import Votes
from qbi_core.wafer.descriptors.catalogue import DESCRIPTORS
from qbi_core.wafer.geometry import centres

_IMPOSSIBLE = 30.0  # nats, in place of an infinite surprise
NOTABLE = float(np.log(1.25))
_REASONS = 3
_RETESTS = 3
_LEAST_BITS = 0.001
_LEAST_FILL = 1 / 3  # of the dies of the fullest cell


@dataclass(frozen=True, eq=False)
class Explanation:
    """`weights[v]` is the log-odds of `pattern` over `rival` that would be lost without variable v."""

    pattern: str
    rival: str
    weights: Table
    reasons: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Per cell, its chance to fail and the bits that its vote would tell about the class.

    `retest` lists the (row, column) of the traced-out cells that would tell most, best first.
    """

    fail_probability: Table
    retest_value: Table
    retest: tuple[tuple[int, int], ...]


def surprise(network: Network, evidence: Evidence) -> Table:
    """−ln P(a variable's state | all the other evidence) for each variable, and 0 where it is traced out."""
    without_each = np.tile(evidence, (len(evidence), 1))
    np.fill_diagonal(without_each, UNOBSERVED)
    whole = log_likelihood(network, evidence)
    if np.isfinite(whole):
        return np.maximum(log_likelihood(network, without_each) - whole, 0)
    # Evidence that is impossible as a whole conditions nothing, so each family is judged alone.
    alone = np.full_like(without_each, UNOBSERVED)
    for node, parents in enumerate(network.parents):
        alone[node, list(parents)] = evidence[list(parents)]
    given = log_likelihood(network, alone)
    np.fill_diagonal(alone, evidence)
    joint = log_likelihood(network, alone)
    return np.subtract(given, joint, out=np.zeros(len(given)), where=np.isfinite(given)).clip(0, _IMPOSSIBLE)


def explain(model: WaferModel, verdict: Verdict, rival: str | None = None) -> Explanation:
    """Weigh the verdict against `rival`, which is the runner-up unless given."""
    rival = verdict.runner_up if rival is None else rival
    classes = dict(zip(verdict.probabilities, model.learned_, strict=True))
    ours, theirs = classes[verdict.pattern], classes[rival]
    weights = surprise(theirs.network, verdict.evidence) - surprise(ours.network, verdict.evidence)

    findings = sorted(_findings(model, verdict.evidence, weights, ours, theirs), key=lambda found: -found[1])
    against = [found for found in findings[-1:] if found[1] < -NOTABLE]
    chosen = [found for found in findings if found[1] > NOTABLE][: _REASONS - len(against)] + against
    reasons = tuple(
        f"{text}: {odds(weight)} to 1 for {verdict.pattern if weight > 0 else rival}."
        for text, weight in chosen
    )
    if priors_decide(verdict, rival):
        reasons = (dies_and_priors(model, verdict, rival), *reasons)
    return Explanation(verdict.pattern, rival, weights, reasons)


def priors_decide(verdict: Verdict, loser: str) -> bool:
    """Whether the dies alone would have chosen `loser` over the verdict."""
    logs = dict(zip(verdict.probabilities, verdict.log_likelihoods, strict=True))
    return bool(logs[verdict.pattern] < logs[loser])


def dies_and_priors(model: WaferModel, verdict: Verdict, loser: str) -> str:
    """The verdict's odds over `loser`, split in two: a rare class can fit best and still lose."""
    pair = [list(verdict.probabilities).index(name) for name in (verdict.pattern, loser)]
    priors, logs = model.class_prior_[pair], np.asarray(verdict.log_likelihoods)[pair]
    if not priors[1]:
        return f"The prior of {loser} is 0, so no wafer is called that."

    def stand(weight: float) -> str:
        if abs(weight) < NOTABLE:
            return "about even"
        return f"{odds(weight)} to 1 for {verdict.pattern if weight > 0 else loser}"

    dies = 0.0 if logs[0] == logs[1] else float(logs[0] - logs[1])  # both may be impossible
    sentence = f"The dies alone stand {stand(dies)}, and the priors {stand(np.log(priors[0] / priors[1]))}."
    return f"The priors decide this verdict. {sentence}" if priors_decide(verdict, loser) else sentence


def odds(weight: float) -> str:
    """A weight as the first number of "12 to 1", whichever side it favours."""
    ratio = float(np.exp(min(abs(weight), _IMPOSSIBLE)))
    return "over 1,000" if ratio > 1000 else f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.2g}"


def outlook(model: WaferModel, votes: Votes, verdict: Verdict) -> Outlook:
    """What each class's training wafers show in these cells, given the others, weighted by the verdict."""
    size, count = model.compression_.size, model.encoding_.cell_count
    belief = np.array(list(verdict.probabilities.values()))
    by_class = np.array([marginals(entry.counted, verdict.evidence)[:count] for entry in model.learned_])
    expected = np.tensordot(belief, by_class, 1)
    bits = (entr(expected).sum(axis=-1) - belief @ entr(by_class).sum(axis=-1)).clip(min=0) / np.log(2)
    cells = verdict.evidence[:count]
    bits[cells != UNOBSERVED] = 0
    # A sliver at the rim is not worth a retest: one stray fail would swing it.
    dies = votes.dies.ravel()
    worth = np.where(dies >= _LEAST_FILL * dies.max(), bits, 0)
    best = [int(cell) for cell in np.argsort(-worth, kind="stable")[:_RETESTS] if worth[cell] >= _LEAST_BITS]
    fail_probability = np.where(cells == UNOBSERVED, expected[:, 1], cells)
    return Outlook(
        fail_probability.reshape(size, size),
        bits.reshape(size, size),
        tuple(divmod(cell, size) for cell in best),
    )


def _findings(
    model: WaferModel, evidence: Evidence, weights: Table, ours: LearnedClass, theirs: LearnedClass
) -> list[tuple[str, float]]:
    """Each observed descriptor, and the passing and the failing cells by region, with what they weigh."""
    findings = []
    regions: dict[tuple[str, int], list[int]] = {}
    for index, (node, state) in enumerate(zip(model.nodes_, evidence.tolist(), strict=True)):
        if state != UNOBSERVED and node.cell:
            regions.setdefault((_region(node.cell, model.compression_.size), state), []).append(index)
        elif state != UNOBSERVED and ours.network.names[index] != "tested_share":
            finding = _compared(index, state, theirs if weights[index] > 0 else ours)
            findings.append((finding, float(weights[index])))
    for (region, state), members in regions.items():
        without = evidence.copy()
        without[members] = UNOBSERVED
        logs = np.array(
            [log_likelihood(one.network, np.stack([evidence, without])) for one in (ours, theirs)]
        )
        # Neighbours stand in for each other, so a region weighs more than its cells do one by one.
        weight = np.diff(logs[1] - logs[0])[0] if np.isfinite(logs).all() else weights[members].sum()
        cells = "1 cell" if len(members) == 1 else f"{len(members)} cells"
        verb = (("pass", "passes"), ("fail", "fails"))[state][len(members) == 1]
        findings.append((f"{cells} {region} {verb}", float(weight)))
    return findings


def _compared(variable: int, state: int, loser: LearnedClass) -> str:
    """How a descriptor differs from most wafers of the class it speaks against, or else just its level."""
    descriptor = DESCRIPTORS[loser.network.names[variable]]
    counts = np.atleast_2d(loser.counts[variable]).sum(axis=0)
    for phrase, passed in ((descriptor.higher, counts[:state]), (descriptor.lower, counts[state + 1 :])):
        if passed.sum() > counts.sum() / 2:
            return f"{phrase} than on most {loser.name} wafers"
    return f"{descriptor.title} is {loser.network.variables[variable].states[state]}"


def _region(cell: tuple[int, int], size: int) -> str:
    radius = np.hypot(*centres(size)[list(cell)])
    return "at the centre" if radius < 0.3 else "at mid-radius" if radius < 0.7 else "at the edge"
