import itertools

import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

from qbi_core.bayes.chow_liu import count_tables, learn_tree, mutual_information, smooth, spanning_tree
from qbi_core.bayes.information import edge_information
from qbi_core.bayes.network import Network, Variable
from qbi_core.bayes.sampling import sample
from qbi_core.errors import NetworkError
from tests.random_networks import brute_joint, random_network


def edges(parents):
    return {frozenset((node, parent)) for node, its in enumerate(parents) for parent in its}


@pytest.fixture(scope="module")
def gappy():
    network = random_network(3, count=5, max_states=4)
    data = sample(network, 5000, 0)
    return np.where(np.random.default_rng(0).random(data.shape) < 0.2, -1, data), network.sizes


def test_both_formulas_use_the_rows_where_a_pair_is_observed(gappy):
    data, sizes = gappy
    discrete, gaussian = mutual_information(data, sizes), mutual_information(data, sizes, "gaussian")
    for pair in itertools.permutations(range(5), 2):
        first, second = data[(data[:, pair] >= 0).all(axis=1)][:, pair].T
        assert discrete[pair] == pytest.approx(mutual_info_score(first, second))
        assert gaussian[pair] == pytest.approx(-0.5 * np.log(1 - np.corrcoef(first, second)[0, 1] ** 2))


def test_a_weight_counts_as_repeats(gappy):
    data, sizes = gappy
    weights = np.random.default_rng(1).integers(0, 4, len(data))
    repeated = np.repeat(data, weights, axis=0)
    np.testing.assert_allclose(
        mutual_information(data, sizes, weights=weights), mutual_information(repeated, sizes)
    )
    parents = ((), (0,), (1, 0), (), ())
    counts = count_tables(data, sizes, parents, weights)[2]
    assert counts[1, 0, 1] == (repeated[:, :3] == [0, 1, 1]).all(axis=1).sum()
    assert counts.sum() == (repeated[:, :3] >= 0).all(axis=1).sum()


@pytest.mark.parametrize("formula", ["discrete", "gaussian"])
def test_constant_copied_and_never_observed_variables_stay_in_the_tree(formula):
    data = np.array([[0, 1, 0, -1], [1, 1, 1, -1], [1, 1, 1, -1]])
    tree = learn_tree([Variable(name, ("0", "1")) for name in "abcd"], data, 0, formula, root=2)
    assert len(edges(tree.parents)) == 3
    assert tree.parents[0] == (2,)
    assert tree.tables[0].tolist() == [[1, 0], [0, 1]]
    assert (tree.tables[3] == 0.5).all()


def test_the_spanning_tree_is_the_heaviest_of_all_trees():
    strengths = np.random.default_rng(0).random((5, 5))
    strengths += strengths.T
    trees = (
        chosen
        for chosen in itertools.combinations(itertools.combinations(range(5), 2), 4)
        if np.linalg.matrix_rank([np.eye(5)[a] - np.eye(5)[b] for a, b in chosen]) == 4
    )
    best = max(trees, key=lambda chosen: sum(strengths[edge] for edge in chosen))
    assert edges(spanning_tree(strengths, root=3)) == set(map(frozenset, best))
    assert spanning_tree(np.zeros((1, 1))) == ((),)


def test_a_tree_is_recovered_from_its_samples():
    parents = ((), (0,), (0,), (2,), (2,), (4,))
    tables = (np.array([0.4, 0.6]), *[np.array([[0.9, 0.1], [0.2, 0.8]])] * 5)
    truth = Network(tuple(Variable(name, ("0", "1")) for name in "abcdef"), parents, tables)
    learned = learn_tree(truth.variables, sample(truth, 20_000, 0))
    assert learned.parents == parents
    np.testing.assert_allclose(brute_joint(learned), brute_joint(truth), atol=0.01)


def test_smoothing_adds_to_every_count():
    assert smooth(np.array([[3.0, 0.0], [0.0, 0.0]]), 0.5).tolist() == [[0.875, 0.125], [0.5, 0.5]]
    with pytest.raises(NetworkError, match="from 0 up, not -1"):
        smooth(np.ones(2), -1)
    with pytest.raises(NetworkError, match="discrete or gaussian, not 'normal'"):
        mutual_information(np.zeros((1, 1), int), [2], "normal")


def test_samples_follow_the_joint_and_never_take_an_impossible_state():
    network = random_network(5, count=4, zeros=0.4)
    counts = np.zeros(network.sizes)
    np.add.at(counts, tuple(sample(network, 100_000, 0).T), 1)
    joint = brute_joint(network)
    np.testing.assert_allclose(counts / 100_000, joint, atol=0.006)
    assert (joint == 0).any()
    assert not counts[joint == 0].any()


@pytest.mark.parametrize("max_parents", [1, 3])
def test_edge_information_sums_to_the_total_correlation(max_parents):
    def entropy(probabilities):
        return -sum(p * np.log(p) for p in probabilities.ravel() if p)

    network = random_network(2, max_parents=max_parents, zeros=0.3)
    joint = brute_joint(network)
    apart = sum(entropy(np.einsum(joint, range(6), [node])) for node in range(6))
    assert edge_information(network).sum() == pytest.approx(apart - entropy(joint))
    assert edge_information(network)[network.order[0]] == 0
