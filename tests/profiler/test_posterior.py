import numpy as np
import pytest
from scipy.stats import multivariate_normal

from scripts.bench.profile_listeners import Cochlea, fibres_from_prior
from stillear.dsp.errors import InputError
from stillear.model.cache import cached_response
from stillear.model.fibres import fibre_counts
from stillear.profiler import ladder
from stillear.profiler.norms import fit_norms
from stillear.profiler.posterior import Amplitude, Grid
from stillear.profiler.priors import Priors
from tests.profiler.readings import profiler


def amplitude(metric, normal_uv, value=0.0, sd=0.01):
    return Amplitude("r", metric, value, sd, normal_uv * ladder.RUNG_SURVIVAL**0.7, 1.0, 0.3, -0.2, 0.2)


def test_the_weights_are_those_of_the_full_normal_distribution():
    grid = Grid.of([amplitude("efr_uv", 0.17), amplitude("wave5_uv", 0.3)], 0.5, 3.0, 0.2)
    grid = grid.take(np.arange(20, len(grid.step), 211))
    values, sds = np.array([0.1, 0.2]), np.array([0.02, 0.05])
    expected = np.exp(grid.log_prior) * [
        multivariate_normal(mean, factors @ factors.T + np.diag(loose**2 + sds**2)).pdf(values)
        for mean, loose, factors in zip(grid.mean_uv, grid.loose_uv, grid.factors_uv, strict=True)
    ]
    assert grid.weigh(values[None], sds).weight[0] == pytest.approx(expected / expected.sum())


def test_a_response_that_feels_the_cochlea_narrows_its_loss():
    felt = Amplitude("r", "efr_uv", 0.0, 0.0, np.full(6, 1.0), 0.0, 0.0, -1.0, 0.2)
    posterior = Grid.of([felt], 0.999, 0.0, 0.0).weigh(np.array([[10 ** (-1 / 20)]]), np.array([1e-4]))
    assert posterior.cochlea() == pytest.approx((0.91, 0.2), abs=0.03)


def test_norms_recover_a_rigs_gains():
    rng = np.random.default_rng(1)
    listeners = []
    for shared in rng.normal(0, 2, 300):
        efr, wave = 10 ** ((shared + rng.normal([-4, 5], [1, 2])) / 20) * [0.17, 0.3] + rng.normal(0, 0.01, 2)
        listeners.append([amplitude("efr_uv", 0.17, efr), amplitude("wave5_uv", 0.3, wave)])
    norms = fit_norms(listeners, {"r": "a sound"}, simulated=True)
    assert [each.db for each in norms.offsets] == pytest.approx([-4, 5], abs=0.4)
    assert norms.gain_sd_db == pytest.approx(2, abs=0.3)
    assert norms.own_gain_sd_db == pytest.approx({"efr_uv": 1, "wave5_uv": 2}, abs=0.4)


def test_norms_need_responses():
    with pytest.raises(InputError, match="clear of its noise"):
        fit_norms([[amplitude("efr_uv", 0.17, 0.0)]] * 8, {"r": "a sound"}, simulated=True)


@pytest.fixture(scope="module")
def cochlea():
    """Of another roughness, with a level error and a loss that the profiler is not told of."""
    return Cochlea.of({1000: 0, 8000: 5}, np.random.default_rng(3), cached_response)


def test_unseen_listeners_of_known_gain_get_their_profile(cochlea):
    rng, known = np.random.default_rng(0), profiler(priors=Priors(gain_sd_db=0, no_loss=1 / 6))
    right = [
        known.update(cochlea.record(fibre_counts(name), rng, 0, {"ram-efr": 5}), final=True).best == name
        for name in ladder.NAMES * 2
    ]
    assert sum(right) >= 10


def test_intervals_cover_unseen_listeners(cochlea):
    rng, covered = np.random.default_rng(0), []
    for _ in range(20):
        counts = fibres_from_prior(rng)
        survival = profiler().update(cochlea.record(counts, rng, 3), final=True).survival
        covered.append(survival.low <= round(cochlea.survival(counts), 9) <= survival.high)
    assert sum(covered) >= 15
