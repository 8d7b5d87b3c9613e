import numpy as np
import pytest

from scripts.bench.known_responses import DELAY_MS, Case, abr_condition, abr_wave
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.kinds import file_analysis
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.step import AbrStep
from tests.dsp.known import feed, start

WAVE = abr_wave(0.3, 0.5)


@pytest.mark.parametrize("rate", [10_000, 16_384, 48_000])
def test_a_noiseless_recording_equals_the_prediction(rate):
    condition = abr_condition(least_trials=40)
    predicted = condition.analyses[0].predict(WAVE(np.arange(2000) / 20), 20_000)
    result = feed(start(condition, rate, least_rms=1e-7), WAVE, noise=1e-4).result()
    assert (predicted["wave1_uv"], predicted["wave5_uv"]) == pytest.approx((0.3, 0.5), rel=0.02)
    assert (predicted["wave1_ms"], predicted["wave5_ms"]) == pytest.approx((1.6, 5.6), abs=0.05)
    for name in ("wave1_uv", "wave1_ms", "wave5_uv", "wave5_ms"):
        assert result.metrics[name].value == pytest.approx(predicted[name], rel=0.003)


def test_a_wave_under_a_bursts_artefact_is_not_predicted():
    (condition,) = AbrStep(name="burst", frequency_hz=1000, level_db=80).conditions()
    assert set(condition.analyses[0].predict(WAVE(np.arange(2000) / 20), 20_000)) == {"wave5_uv", "wave5_ms"}


def test_artefacts_are_no_response():
    def pulse(ms):
        return 50.0 * (np.abs(ms + DELAY_MS - 0.4) < 0.5)

    result = feed(start(abr_condition(target_nv=20)), pulse, reversing=abr_wave(3, 5)).result()
    assert result.response == "absent"
    assert result.metrics["wave5_ms"].value is None
    assert result.metrics["wave5_uv"].detected is False
    assert np.ptp(result.waveform.difference) == pytest.approx(5, rel=0.1)


def test_picks_at_40_nv_are_unbiased_and_their_spread_is_honest():
    case = Case(abr_condition(least_trials=100), "stationary", abr_wave(0.1, 0.3), trials=100, size=1000)
    results = [case.run().result() for _ in range(120)]
    for name, truth in (("wave1_uv", 0.1), ("wave5_uv", 0.3)):
        values, sds = np.array([(each.metrics[name].value, each.metrics[name].sd) for each in results]).T
        assert values.mean() == pytest.approx(truth, abs=0.015)
        assert sds.mean() == pytest.approx(values.std(), rel=0.2)


def test_the_interval_of_a_wave_near_the_noise_covers_it():
    case = Case(abr_condition(least_trials=100), "stationary", abr_wave(0.05, 0.15), trials=100, size=1000)
    found = [case.run().result().metrics["wave5_uv"] for _ in range(80)]
    assert np.mean([abs(each.value - 0.15) < 1.96 * each.sd for each in found]) > 0.87


def test_weights_cope_with_bursts_as_ideal_ones_would():
    case = Case(abr_condition(), "bursty", WAVE, trials=400, size=1500)
    ours, ideal = (
        np.mean([case.run(knowing).running.trials for _ in range(12)]) for knowing in (False, True)
    )
    assert ours < 1.1 * ideal
    assert abs(case.shrinkage(slice(None))) < 0.02


def test_a_late_wave_five_is_found_for_a_soft_low_burst():
    condition = abr_condition(frequency_hz=500, level_db=50, period_ms=41.7, window_ms=(1, 25))
    result = feed(start(condition), lambda ms: abr_wave(0, 0.6)(ms - 7)).result()
    assert result.metrics["wave5_ms"].value == pytest.approx(12.6, abs=0.2)


def test_a_response_in_a_control_is_warned_of():
    result = feed(start(abr_condition(control=True, prompt="Clamp it")), WAVE).result()
    assert "pick up the stimulus" in result.warnings[0]


def test_a_low_rate_is_refused():
    with pytest.raises(InputError, match="Record at 3750 Hz"):
        start(abr_condition(), 2048)


def test_a_files_window_counts_from_the_marker_and_its_latencies_from_the_arrival():
    analysis = file_analysis("1", FileOptions(test="abr", window_ms=(2, 12)), period_s=0.05)
    recording = analysis.start(StreamInfo(rate_hz=8192, delay_ms=DELAY_MS), np.random.default_rng(0))
    assert feed(recording, WAVE, count=300).result().response == "inconclusive"
    recording.finish("end")
    result = recording.result()
    assert (result.trials, result.response) == (300, "present")
    assert result.details["window_ms"] == pytest.approx([2 - DELAY_MS, 12 - DELAY_MS])
    assert result.metrics["wave5_ms"].value == pytest.approx(5.6, abs=0.15)


def test_revising_changes_only_what_is_asked():
    analysis = abr_condition().analyses[0]
    assert analysis.revised(FileOptions()) == analysis.revised(FileOptions(test="efr", target=3)) == analysis
    changed = analysis.revised(FileOptions(method="published", band_hz=(30, 3000), modulation_hz=110))
    assert (changed.method, changed.band_hz, changed.target_nv) == ("published", (30, 3000), None)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"test": "abr", "band_hz": (3000, 300)}, "the lower first"),
        ({"test": "abr", "target": float("nan")}, "`target`"),
        ({"test": "abr", "species": "cat"}, "cat"),
        ({"test": "abr", "method": "published", "target": 40}, "uses every epoch"),
        ({"test": "efr"}, "--modulation"),
        ({}, "--test"),
    ],
)
def test_bad_options_name_the_remedy(options, words):
    with pytest.raises(InputError, match=words):
        file_analysis("1", FileOptions(**options), period_s=0.1)
