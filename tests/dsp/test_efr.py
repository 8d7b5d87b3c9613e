import numpy as np
import pytest

from scripts.bench.known_responses import Case, efr_condition, efr_wave
from stillear.dsp.core.findings import conclude
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.efr.step import EfrStep
from tests.dsp.known import feed, start
from tests.needs import shared


@pytest.mark.parametrize("rate", [2048, 16_384])
def test_a_noiseless_recording_equals_the_prediction(rate):
    def wave(ms):
        return efr_wave(0.2)(ms) * np.clip(np.minimum(ms - 3, 403 - ms) / 5, 0, 1)

    condition = efr_condition(least_trials=20)
    predicted = condition.analyses[0].predict(wave(np.arange(10_000) / 20), 20_000)
    result = feed(start(condition, rate, least_rms=1e-7), wave, noise=1e-4).result()
    assert predicted["efr_uv"] == pytest.approx(0.2 * 394.5 / 400, rel=0.01)
    assert result.metrics["efr_uv"].value == pytest.approx(predicted["efr_uv"], rel=0.003)


def test_harmonics_have_their_amplitude_phase_and_locking():
    result = feed(start(efr_condition(target_nv=5), 4096), efr_wave(1), noise=0.5).result()
    first, second, *_ = result.details["harmonics"]
    assert (first["amplitude_uv"], second["amplitude_uv"]) == pytest.approx((0.839, 0.123), abs=0.005)
    assert (first["phase_rad"], second["phase_rad"]) == pytest.approx((-1, -2), abs=0.04)
    assert first["noise_sd_uv"] == pytest.approx(0.5 * np.sqrt(2 / 1638 / result.trials), rel=0.15)
    assert first["phase_locking"] > 0.99 > second["phase_locking"] > 0.9


def test_pickup_that_reverses_is_no_response():
    assert feed(start(efr_condition(), 4096), reversing=efr_wave(2)).result().response == "absent"


@pytest.mark.parametrize("noise", ["hum", "real"])
def test_the_marker_is_unbiased_where_the_published_one_reads_low(noise):
    if noise == "real":
        shared("data/eeg-human-noise")
    case = Case(efr_condition(), noise, efr_wave(0.2), trials=100, size=500)
    metrics = [case.run().result().metrics for _ in range(100)]
    assert np.mean([each["efr_uv"].value for each in metrics]) == pytest.approx(0.2, rel=0.04)
    assert np.mean([each["efr_uv"].low < 0.2 < each["efr_uv"].high for each in metrics]) > 0.88
    assert np.mean([each["efr_published_uv"].value for each in metrics]) < 0.192


def test_hum_on_the_modulation_is_no_response():
    case = Case(efr_condition(), "hum", trials=100, size=500)
    assert sum(case.run().running.detected for _ in range(200)) <= 5


def test_only_a_modulator_on_the_mains_is_cautioned():
    usual, other = (efr_condition(modulation_hz=hz).analyses[0] for hz in (120, 110))
    assert "110 Hz" in usual.cautions(60)[0]
    assert usual.cautions(50) == usual.cautions(None) == other.cautions(60) == other.cautions(50) == []


def test_a_low_rate_is_refused():
    with pytest.raises(InputError, match="too low for a response at 600 Hz"):
        start(efr_condition(), 1024)


def test_derived_bands_are_differences():
    bands = ((1000, 16_000), (2000, 16_000), (4000, 16_000))
    step = EfrStep(name="band", level_db=70, noise_bands_hz=bands, target_nv=9, least_trials=40)
    assert step.conditions()[2].sound.level_db == pytest.approx(70 + 10 * np.log10(12 / 15))
    recordings = [
        feed(start(each, 2048), efr_wave(size), noise=0.2)
        for each, size in zip(step.conditions(), (0.28, 0.3, 0.1), strict=True)
    ]
    derived = conclude(recordings).derived
    assert derived["band_2000_4000_efr_uv"].value == pytest.approx(0.2, abs=0.005)
    assert derived["band_1000_2000_efr_uv"].value == pytest.approx(-0.02, abs=0.005)
    assert derived["band_1000_2000_efr_published_uv"].value == 0
