import numpy as np
import pytest
from scipy.stats import norm

from scripts.bench.profile_listeners import STANDARD, Cochlea, fibres_from_prior, person
from stillear.model.cache import cached_response
from stillear.model.fibres import fibre_counts
from stillear.profiler import ladder
from stillear.profiler.posterior import TAILS, Grid
from stillear.profiler.priors import Priors
from tests.profiler.readings import final


@pytest.mark.parametrize("values_uv", [(0.1, 0.2), (0.17, 0.45), (0.02, 0.1)])
def test_the_weights_are_those_of_integrating_over_every_gain(values_uv):
    prior, sds_uv, floor = np.array([0.5, 0.3, 0.2]), np.array([0.015, 0.05]), 0.7
    mean_db = 20 * np.log10(np.outer([1, 0.6, 0.3], [0.17, 0.3]))
    people = [{"shared": 3.0, "first": 1.0}, {"shared": 3.0, "second": 2.0}]
    readings = np.array([[values_uv, sds_uv, [floor] * 2]]).transpose(0, 2, 1)
    found = Grid.of(prior, mean_db, people, [{}, {}]).weigh(readings).probabilities()[0]

    draws, expected = np.random.default_rng(0).normal(size=(200_000, 3)), np.zeros(3)
    for scale, share in TAILS.items():
        true_uv = 10 ** ((mean_db[:, None] + scale * draws @ [[3, 3], [1, 0], [0, 2]]) / 20)
        chances = norm.pdf(values_uv, np.hypot(true_uv, floor * sds_uv), sds_uv).prod(axis=2)
        expected += share * prior * chances.mean(axis=1)
    assert found == pytest.approx(expected / expected.sum(), abs=0.02)


def test_a_response_that_feels_the_cochlea_narrows_its_loss():
    grid = Grid.of(np.ones(1), np.zeros((1, 1)), [{}], [{"cochlea": -1.0, "model": 0.2}])
    posterior = grid.weigh(np.array([[[10 ** (-1 / 20), 1e-4, 0]]]))
    assert posterior.summary("cochlea") == pytest.approx((1 / 1.04, 0.2 / 1.04**0.5), abs=0.01)


@pytest.fixture(scope="module")
def cochlea():
    """Of another roughness, with a level error and a loss that the profiler is not told of."""
    return Cochlea.of({1000: 0, 8000: 5}, np.random.default_rng(3), STANDARD, cached_response)


def test_unseen_listeners_of_known_gain_get_their_profile(cochlea):
    rng, known = np.random.default_rng(0), Priors(gain_sd_db=0, no_loss=1 / 6)
    right = [
        final(cochlea.record(fibre_counts(name), rng, targets_nv={"ram-efr": 5}), priors=known).best == name
        for name in ladder.NAMES * 2
    ]
    assert sum(right) >= 10


def test_intervals_cover_unseen_people(cochlea):
    rng, covered = np.random.default_rng(0), []
    for number in range(20):
        counts = fibres_from_prior(rng)
        survival = final(cochlea.record(counts, rng, person(number))).survival
        covered.append(survival.low <= round(cochlea.survival(counts), 9) <= survival.high)
    assert sum(covered) >= 17
