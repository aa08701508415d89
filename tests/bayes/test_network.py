import numpy as np
import pytest

from qbi_core.bayes.examples import EXAMPLES
from qbi_core.bayes.network import Network, Variable, rescale_rounded
from qbi_core.errors import NetworkError
from tests.random_networks import brute_joint, random_network

A, B = Variable("a", ("no", "yes")), Variable("b", ("no", "yes"))
COIN, COPY = [0.5, 0.5], [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("variables", "parents", "tables", "message"),
    [
        ((), (), (), "no variables"),
        ((A, B), ((),), (COIN,), "one table for each variable"),
        ((A, A), ((), ()), (COIN, COIN), "2 variables named 'a'"),
        ((Variable("a", ()),), ((),), ([],), "a has no states"),
        ((A, B), ((1,), (0,)), (COPY, COPY), "cycle: a → b → a"),
        ((A,), ((0,),), (COPY,), "cycle: a → a"),
        ((A, B), ((), (2,)), (COIN, COPY), "parent of b is not in the network"),
        ((A, B), ((), (0, 0)), (COIN, [COPY, COPY]), "same parent twice"),
        ((A, B), ((), (0,)), (COIN, COIN), r"shape \(2,\), and needs \(2, 2\)"),
        ((A, B), ((), (0,)), (COIN, [COIN, [0.5, 0.4]]), "of b, the row for a = yes sums to 0.9,"),
        ((A,), ((),), ([1.5, -0.5],), "of a, the row needs numbers from 0 to 1"),
        ((A,), ((),), ([np.nan, 1],), "needs numbers from 0 to 1"),
        ((A,), ((),), ([np.inf, -np.inf],), "needs numbers from 0 to 1"),
    ],
)
def test_a_faulty_network_is_refused_by_name(variables, parents, tables, message):
    with pytest.raises(NetworkError, match=message):
        Network(variables, parents, tuple(np.array(table, dtype=float) for table in tables))


def test_evidence_by_name_suggests_what_was_meant():
    network = EXAMPLES["Low yield"].network
    assert network.evidence({"Yield": "low", "Chamber": "clean"}).tolist() == [0, -1, -1, 1]
    with pytest.raises(NetworkError, match=r"Yield has no state 'bad'\. Choose from: good, low\."):
        network.evidence({"Yield": "bad"})
    with pytest.raises(NetworkError, match=r"no variable 'V17'\. The closest are: v17, "):
        random_network(0, count=30).evidence({"V17": "s0"})


def test_the_ancestry_of_variables_keeps_their_distribution():
    network = random_network(4, count=7, max_parents=2)
    kept = network.ancestry([network.order[3]])
    assert 1 < len(kept) < 7
    expected = np.einsum(brute_joint(network), range(7), kept)
    np.testing.assert_allclose(brute_joint(network.subnetwork(kept)), expected)


@pytest.mark.parametrize(
    ("row", "is_rounding"),
    [
        ([0.33, 0.33, 0.33], True),
        ([0.667, 0.167, 0.167], True),
        ([0.3333333, 0.3333333, 0.3333333], True),
        ([0.3, 0.3, 0.3], False),
        ([0.5, 0.49], False),
        ([0.333, 0.333, 0.33], False),
        ([0.0, 0.0], False),
    ],
)
def test_only_rounding_is_rescaled(row, is_rounding):
    assert (rescale_rounded(np.array(row)).sum() == pytest.approx(1, abs=1e-12)) == is_rounding
