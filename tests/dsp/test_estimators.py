import numpy as np
import pytest

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.estimators import SegmentedAverage
from stillear.dsp.averaging.stopping import StopRule

NOISE = np.repeat([1.0, 4.0, 1.0], 512)
PLAIN, WEIGHTED = 1000 * np.sqrt(np.sum(NOISE**2)) / NOISE.size, 1000 / np.sqrt(np.sum(NOISE**-2))


def feed(running, noise, seed=0):
    vectors = np.random.default_rng(seed).standard_normal((noise.size, 400)) * noise[:, None]
    for number, vector in enumerate(vectors):
        running.add(vector + 9 * (-1) ** number, 1.0, (-1) ** number)
    return running


def start(estimator, target=None):
    averager = Averager(400, 0, np.eye(4, 400), np.random.default_rng(0))
    return SegmentedAverage(averager, StopRule(target=target), estimator, slice(0, 400))


@pytest.mark.parametrize(
    ("estimator", "segments", "noise_nv"), [("fsp", 6, PLAIN), ("ns-fmp", 3, PLAIN), ("wns-fmp", 3, WEIGHTED)]
)
def test_segments_and_noise(estimator, segments, noise_nv):
    running = feed(start(estimator), NOISE)
    assert running.segments == segments
    assert running.noise == pytest.approx(noise_nv, rel=0.06)
    assert 1000 * running.averager.mean().std() == pytest.approx(noise_nv, rel=0.1)


@pytest.mark.parametrize(("estimator", "target"), [("ns-fmp", 40), ("wns-fmp", 22)])
def test_the_forecast_if_the_present_noise_lasts(estimator, target):
    running = feed(start(estimator, target), NOISE)
    left = running.trials_left()
    assert feed(running, np.ones(3000), seed=1).trials - NOISE.size == pytest.approx(left, rel=0.12)
