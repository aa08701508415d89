import itertools

import numpy as np
import pytest

from qbi_core.bayes.elimination import log_joint
from qbi_core.bayes.inference import log_likelihood, marginals, posterior
from qbi_core.bayes.network import Network, Variable
from qbi_core.errors import NetworkError
from tests.random_networks import brute_joint, random_evidence, random_network

BIT = ("0", "1")
SHAPES = pytest.mark.parametrize(("max_parents", "zeros"), [(1, 0.0), (1, 0.4), (3, 0.0), (3, 0.4)])


def bits(parents, tables):
    variables = tuple(Variable(f"v{node}", BIT) for node in range(len(parents)))
    return Network(variables, tuple(parents), tuple(np.array(table, dtype=float) for table in tables))


@SHAPES
def test_likelihoods_and_marginals_equal_brute_force(max_parents, zeros):
    for seed in range(8):
        network = random_network(seed, max_parents=max_parents, zeros=zeros)
        evidence = random_evidence(network, seed, rows=10)
        logs, found = log_likelihood(network, evidence), marginals(network, evidence)
        for index, row in enumerate(evidence):
            joint = brute_joint(network, row)
            assert np.exp(logs[index]) == pytest.approx(joint.sum(), rel=1e-12, abs=0)
            for node in range(6):
                expected = np.einsum(joint, range(6), [node]) / (joint.sum() or 1)
                np.testing.assert_allclose(found[node][index], expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_a_joint_posterior_has_its_axes_in_the_order_asked(seed):
    network = random_network(seed)
    (evidence,) = random_evidence(network, seed, rows=1)
    evidence[[4, 1, 2]] = -1
    expected = np.einsum(brute_joint(network, evidence), range(6), [4, 1, 2])
    np.testing.assert_allclose(posterior(network, [4, 1, 2], evidence), expected / expected.sum())


def test_messages_agree_with_elimination_on_a_large_forest_in_several_blocks():
    network = random_network(0, count=90, max_parents=1, max_states=9)
    evidence = random_evidence(network, 0, rows=2100, unobserved=0.3).astype(np.int8)
    logs = log_likelihood(network, evidence)
    for index in (0, 1023, 1024, 2099):
        assert logs[index] == pytest.approx(log_joint(network, (), evidence[index]))


def test_shapes_follow_the_evidence():
    network = random_network(1, max_parents=1)
    assert log_likelihood(network, network.evidence({})) == pytest.approx(0)
    assert log_likelihood(network, network.evidence({})).shape == ()
    assert log_likelihood(network, np.zeros((0, 6), int)).shape == (0,)
    assert marginals(network, np.zeros((4, 5, 6), int))[2].shape == (4, 5, network.sizes[2])


def test_likelihoods_far_below_the_smallest_float_are_exact():
    leaf = [[1 - 1e-200, 1e-200], [0.5, 0.5]]
    network = bits([(), (0,), *[(1,)] * 5], [[1, 0], np.eye(2), *[leaf] * 5])
    evidence = np.array([-1, -1, 1, 1, 1, 1, 1])
    assert log_likelihood(network, evidence) == pytest.approx(5 * np.log(1e-200))
    assert log_joint(network, (), evidence) == pytest.approx(5 * np.log(1e-200))
    assert marginals(network, evidence)[1].tolist() == pytest.approx([1, 0])


def test_a_variable_with_one_state_can_be_a_target_or_a_parent():
    variables = (Variable("only", ("so",)), Variable("a", BIT), Variable("b", BIT))
    tables = (np.ones(1), np.array([0.25, 0.75]), np.array([[[1.0, 0.0], [0.2, 0.8]]]))
    network = Network(variables, ((), (), (0, 1)), tables)
    np.testing.assert_allclose(posterior(network, [2, 0], network.evidence({})), [[0.4], [0.6]])


def test_impossible_evidence_is_named_without_the_innocent():
    network = bits([(), (0,), (), ()], [[0.5, 0.5], np.eye(2), [0.5, 0.5], [0.5, 0.5]])
    with pytest.raises(NetworkError, match="impossible: v0 = 0, v1 = 1 has probability 0"):
        posterior(network, [3], np.array([0, 1, 1, -1]))


@pytest.mark.parametrize(
    ("targets", "evidence", "message"),
    [
        ([0], [1, -1], "v0 is both a target and evidence"),
        ([0, 0], [-1, -1], "v0 is a target twice"),
        ([0], [-1, 2], "v1 has no state number 2"),
        ([0], [-1, -2], "v1 has no state number -2"),
        ([0], [-1], "each of 2 variables"),
        ([0], [-1, 0.5], "whole number"),
    ],
)
def test_a_bad_question_is_named(targets, evidence, message):
    with pytest.raises(NetworkError, match=message):
        posterior(bits([(), ()], [[0.5, 0.5]] * 2), targets, np.array(evidence))


def test_a_wide_network_is_refused_unless_the_question_avoids_its_width():
    pairs = list(itertools.combinations(range(30), 2))
    network = bits([()] * 30 + pairs, [[0.3, 0.7]] * 30 + [np.full((2, 2, 2), 0.5)] * len(pairs))
    with pytest.raises(NetworkError, match=r"too wide to solve: summing out v\d+ needs more than"):
        posterior(network, [0], np.array([-1] * 30 + [0] * len(pairs)))
    with pytest.raises(NetworkError, match="too wide to solve: the answer"):
        posterior(network, range(30), network.evidence({}))
    assert posterior(network, [0], network.evidence({"v40": "1"})).tolist() == pytest.approx([0.3, 0.7])


def test_many_steps_that_each_fit_are_refused_together():
    coins = [[0.5, 0.5]] * 23
    pairs = [
        pair for start in range(0, 138, 23) for pair in itertools.combinations(range(start, start + 23), 2)
    ]
    network = bits([()] * 138 + pairs, coins * 6 + [np.full((2, 2, 2), 0.5)] * len(pairs))
    with pytest.raises(NetworkError, match="too wide to solve: the whole elimination"):
        log_likelihood(network, np.array([-1] * 138 + [0] * len(pairs)))
