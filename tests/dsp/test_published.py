import numpy as np
import pytest

from scripts.bench.known_responses import abr_condition, abr_wave, efr_condition, efr_wave
from stillear.dsp.averaging.published import resampled
from stillear.dsp.kinds.efr.analysis import efr_marker
from tests.dsp.known import feed, start

FIXED = {"method": "published", "target_nv": None, "cap_trials": 200, "drop_trials": 40}


@pytest.mark.parametrize(
    ("condition", "wave", "name", "size"),
    [
        (abr_condition(**FIXED), abr_wave(1, 2), "wave5_uv", 2),
        (efr_condition(**FIXED), efr_wave(1), "efr_published_uv", 1),
    ],
)
def test_the_largest_epochs_are_dropped(condition, wave, name, size):
    recording = feed(start(condition, 4096), wave, noise=100, count=40)
    result = feed(recording, wave, noise=0.3).result()
    assert (result.stop, result.trials, result.rejected) == ("limit", 160, 40)
    assert result.residual_noise_nv < 25
    assert result.metrics[name].value == pytest.approx(size, rel=0.1)
    assert 0 < result.metrics[name].sd < 0.05


def test_the_noise_floor_holds_neither_response_nor_artefact():
    rng = np.random.default_rng(0)
    groups = [3 + sign * 0.5 + rng.standard_normal((400, 2)) for sign in (1, -1)]
    response, floor = resampled(groups, 1000, rng), resampled(groups, 1000, rng, negated=True)
    assert (response.mean(), floor.mean()) == pytest.approx((np.mean(groups), 0), abs=0.005)
    assert (response.std(axis=0).mean(), floor.std()) == pytest.approx((800**-0.5,) * 2, rel=0.08)


def test_harmonics_count_only_above_their_floor():
    noise = np.array([[1, 1, 1], [3j, 3j, 3j]])
    assert efr_marker(np.array([[10j, 5, 1]]), noise) == [8 + 3]
    assert efr_marker(np.array([[10j, 5, 1]]), noise, above_sd=4) == [8]
