import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt, welch

from stillear.acq.rigs.virtual.background import Background, pink
from stillear.acq.rigs.virtual.noise import Bursts, ColouredNoise
from stillear.configs.listener import Listener

RATE = 16384


def derived(listener, seconds):
    samples = Background(listener, 3, RATE, 50, np.random.default_rng(0)).next(seconds * RATE).astype(float)
    return samples[:, 0] - samples[:, 1]


def band(samples):
    return sosfiltfilt(butter(2, [100, 1500], "band", fs=RATE, output="sos"), samples)


def test_a_quiet_sweep_has_the_stated_noise_and_a_one_over_f_spectrum():
    samples = derived(Listener(noise_uv=3, bursts_per_minute=0, hum_uv=0), 30)
    assert band(samples).std() == pytest.approx(3, rel=0.02)
    frequency, power = welch(samples, RATE, nperseg=2048)
    assert np.polyfit(np.log(frequency[5:500]), np.log(power[5:500]), 1)[0] == pytest.approx(-1, abs=0.03)


def test_coughs_reach_50_to_200_microvolts_for_about_a_second():
    rms = band(derived(Listener(), 180)).reshape(-1, RATE // 8).std(axis=1)
    assert np.median(rms) == pytest.approx(2, rel=0.05)
    assert 50 < rms.max() < 250
    assert 0.02 < (rms > 20).mean() < 0.12


@pytest.mark.parametrize(
    "make", [lambda rng: ColouredNoise(pink, 1000, rng), lambda rng: Bursts(30, (5, 10), 1000, rng)]
)
def test_chunks_equal_one_piece(make):
    whole, pieces = make(np.random.default_rng(1)), make(np.random.default_rng(1))
    joined = np.concatenate([pieces.next(count) for count in (1, 700, 0, 9299)])
    np.testing.assert_array_equal(joined, whole.next(10_000))
