import numpy as np
import pytest
from scipy import signal

from stillear.dsp.signal.filters import EpochFilter, band_pass, blackman_gain


def test_both_filters_match_a_butterworth_run_both_ways():
    eeg = np.random.default_rng(0).standard_normal(20_000) + np.linspace(15_000, 15_500, 20_000)
    wanted = signal.sosfiltfilt(signal.butter(2, [100, 1500], "band", fs=48_000, output="sos"), eeg)
    cut = EpochFilter(48_000, (100, 1500), (0, 25))
    for filtered in (
        cut(eeg[9000 + cut.span[0] : 9000 + cut.span[1]], 0.0),
        band_pass(eeg, 48_000, (100, 1500))[9000:10_200],
    ):
        assert np.std(filtered - wanted[9000:10_200]) < 0.01 * wanted[9000:10_200].std()


@pytest.mark.parametrize("rate", [5000, 16_384])
def test_time_zero_is_the_arrival_whatever_the_fraction(rate):
    cut = EpochFilter(rate, (30, 2000), (0, 10), delay_ms=1.16, least_rate_hz=15_000)
    for fraction in (0.0, 0.3, 0.99):
        ms = (np.arange(*cut.span) - fraction) * 1000 / rate - 1.16
        assert cut(np.sin(2 * ms), fraction) == pytest.approx(np.sin(2 * cut.time_ms), abs=0.002)


def test_an_artefact_in_the_blanking_interval_leaves_nothing():
    cut = EpochFilter(16_384, (100, 1500), (-5, 20), delay_ms=4, blank_ms=(-0.3, 1.0))
    ms = np.arange(*cut.span) / 16.384
    assert np.abs(cut(15_000 + 500.0 * ((ms > -0.2) & (ms < 0.95)), 0.5)).max() < 1e-9


def test_the_published_filter_is_the_papers_fir():
    taps = signal.firwin(801, [60, 600], window="blackman", pass_zero=False, fs=16_384)
    frequency, response = signal.freqz(taps, worN=np.arange(0.0, 900, 7), fs=16_384)
    assert blackman_gain(frequency, (60, 600)) == pytest.approx(np.abs(response) ** 2, abs=1e-3)
