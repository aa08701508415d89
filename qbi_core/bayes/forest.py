"""Exact inference where no variable has two parents: messages in log space, for many rows at once."""

import numpy as np
from numpy.typing import NDArray

from qbi_core.bayes.network import UNOBSERVED, Evidence, Network, Table


class Forest:
    """A network's tables, laid out for look-up by whole arrays of evidence.

    A root counts as the child of one more variable, the last, which has one state and is always observed.
    """

    def __init__(self, network: Network) -> None:
        count = len(network.variables)
        self._order, self._children = network.order, network.children
        self._parent = np.array([parents[0] if parents else count for parents in network.parents])
        with np.errstate(divide="ignore"):
            self._logs = [np.log(np.atleast_2d(table)) for table in network.tables]

        # Each table gets a first row and column of zeros, which an unobserved parent or child looks up.
        padded = [np.pad(log, ((1, 0), (1, 0))) for log in self._logs]
        self._entries = np.concatenate([table.ravel() for table in padded])
        self._row_length = np.array(network.sizes) + 1
        self._first_entry = _starts([table.size for table in padded]) + self._row_length + 1

        # For each parent: what each state of each child says about the parent's states.
        self._reports = {
            node: (
                np.concatenate([padded[child][1:].T for child in children]),
                _starts([len(padded[child].T) for child in children]) + 1,
            )
            for node, children in enumerate(network.children)
            if children
        }

    def log_likelihood(self, evidence: Evidence) -> NDArray[np.float64]:
        """Edges observed at both ends cost one look-up. Messages pass only through unobserved variables."""
        states = np.zeros((len(evidence), evidence.shape[1] + 1), dtype=np.intp)
        states[:, :-1] = evidence
        entry = states.take(self._parent, axis=1)
        entry *= self._row_length
        entry += states[:, :-1]
        entry += self._first_entry
        total = self._entries.take(entry).sum(axis=1)

        unobserved = evidence == UNOBSERVED
        somewhere = unobserved.any(axis=0).tolist()
        inbox: dict[int, Table] = {}
        for node in reversed(self._order):
            if not (somewhere[node] and self._children[node]):
                continue
            rows = np.flatnonzero(unobserved[:, node])
            reports, first_report = self._reports[node]
            seen = states[rows[:, None], self._children[node]] + first_report
            below = reports.take(seen.T, axis=0).sum(axis=0)
            if node in inbox:
                below += inbox.pop(node)[rows]
            message = np.logaddexp.reduce(self._logs[node] + below[:, None, :], axis=2)

            parent = int(self._parent[node])
            above = states[rows, parent]
            ends_here = above != UNOBSERVED
            total[rows[ends_here]] += message[ends_here, above[ends_here]]
            if not ends_here.all():
                inbox.setdefault(parent, np.zeros((len(evidence), message.shape[1])))[rows] += message
        return total

    def marginals(self, evidence: Evidence) -> list[Table]:
        """Collect evidence toward the roots, then hand each parent's posterior down to its children."""
        below = [
            np.where((column[:, None] == np.arange(log.shape[1])) | (column[:, None] < 0), 0.0, -np.inf)
            for column, log in zip(evidence.T, self._logs, strict=True)
        ]
        below.append(np.zeros((len(evidence), 1)))
        messages = {}
        for node in reversed(self._order):
            messages[node] = np.logaddexp.reduce(self._logs[node] + below[node][:, None, :], axis=2)
            below[self._parent[node]] += messages[node]

        posteriors = {len(self._logs): np.isfinite(below[-1]).astype(float)}
        for node in self._order:
            scale = np.where(np.isfinite(messages[node]), messages[node], 0.0)
            given_parent = np.exp(self._logs[node] + below[node][:, None, :] - scale[:, :, None])
            posteriors[node] = np.einsum("np,npc->nc", posteriors[int(self._parent[node])], given_parent)
        return [posteriors[node] for node in range(len(self._logs))]


def _starts(lengths: list[int]) -> NDArray[np.intp]:
    return np.cumsum([0, *lengths[:-1]])
