"""The difference of the two polarities, and a chirp's own time zero."""

import numpy as np
import pytest

from scripts.bench.known_responses import abr_condition, abr_wave, coloured
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.kinds.evoked.microphonic import TITLE

RATE, DELAY_MS = 16384, 0.9


def recorded(condition, wave, count=400):
    """`wave` gives µV from the time since the sound's arrival and the polarity."""
    rng = np.random.default_rng(1)
    recording = condition.analyses[0].start(StreamInfo(rate_hz=RATE, delay_ms=DELAY_MS), rng)
    places = np.arange(*recording.span)
    for number, noise in enumerate(coloured(count * len(places), RATE, rng).reshape(count, -1)):
        fraction, sign = rng.random(), condition.lead.signs[number % len(condition.lead.signs)]
        samples = 5000 + 0.2 * noise + wave((places - fraction) * 1000 / RATE - DELAY_MS, sign)
        recording.add(Epoch(samples[:, None], fraction, sign))
    recording.finish("end")
    return recording.result()


def microphonic(ms):
    return 0.3 * np.exp(-0.5 * ((ms - 0.7) / 0.25) ** 2) * np.sin(2 * np.pi * 4 * ms)


def test_a_microphonic_shows_whole_though_it_is_blanked_and_above_the_band():
    condition = abr_condition(frequency_hz=4000, cycles=8, target_nv=None, period_ms=30)
    result = recorded(condition, lambda ms, sign: abr_wave(0, 0.5)(ms - 1) + sign * microphonic(ms))
    (plot,) = (each for each in result.plots if TITLE in each.title)
    noise, difference = plot.traces
    error = np.array(difference.y) - microphonic(np.array(difference.x))
    assert np.ptp(difference.y) == pytest.approx(np.ptp(microphonic(np.arange(0, 2, 0.001))), rel=0.1)
    assert error.std() < 0.02 and np.std(noise.y) == pytest.approx(error.std(), rel=0.5)
    assert result.metrics["wave5_uv"].value == pytest.approx(0.5, abs=0.05)


def test_one_polarity_has_no_difference():
    condition = abr_condition(polarity="rarefaction", period_ms=30)
    result = recorded(condition, lambda ms, sign: sign * microphonic(ms), 100)
    assert condition.lead.signs == (-1,) and not any(TITLE in each.title for each in result.plots)


@pytest.mark.parametrize(
    ("centre", "true_ms"), [(None, 4.2), (None, 7.5), (500, 2.6), (4000, 4.4), (4000, 8.0)]
)
def test_a_chirps_wave_five_is_found_early_or_late_and_never_taken_for_another(centre, true_ms):
    keys = {"frequency_hz": centre} if centre else {}
    condition = abr_condition(sound="chirp", level_db=70, period_ms=37, target_nv=None, **keys)
    late_ms = 1000 * condition.sound.time_zero_s + true_ms - 5.6
    result = recorded(condition, lambda ms, sign: abr_wave(0, 0.5)(ms - late_ms), 200)
    assert result.metrics["wave5_ms"].value == pytest.approx(true_ms, abs=0.1)
    assert result.metrics["wave5_uv"].value == pytest.approx(0.5, abs=0.06)
    assert result.metrics["wave1_uv"].value is result.metrics["wave3_uv"].value is None
