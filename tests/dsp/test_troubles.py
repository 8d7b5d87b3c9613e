"""Interference and blanking: each is removed, or named with its remedy."""

import numpy as np
import pytest
from scipy.io import wavfile

import stillear
from scripts.bench.known_responses import Case, abr_condition, abr_wave, efr_condition
from scripts.bench.troubles import CLEAN, CLIPPED_WAV, SIMULATED, TROUBLES, Scene, bump, outcome
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.signal.stimuli import ToneBurst
from tests.dsp.known import feed, start
from tests.needs import shared


def scene(test="abr", **keys):
    """No response, in noise of 1.5 µV."""
    made = Scene(test, "1/f", np.random.default_rng(1), trials=400 if test == "abr" else 40, **keys)
    made.uv = made.background(1.5)
    return made


@pytest.mark.parametrize("name", [*TROUBLES, CLIPPED_WAV])
def test_no_trouble_gives_a_wrong_answer_without_its_warning(tmp_path, name):
    found = [outcome(name, seed, tmp_path, SIMULATED) for seed in range(2)]
    assert not [each for each in found if each.wrong and not each.warned]


def test_clean_recordings_get_no_warning(tmp_path):
    assert not any(outcome(CLEAN, seed, tmp_path, SIMULATED).warned for seed in range(6))


@pytest.mark.parametrize("test", ["abr", "efr"])
def test_a_harmonic_of_the_mains_in_step_with_the_markers(tmp_path, test):
    made = scene(test, regular=True)
    made.uv += 3 * np.sin(2 * np.pi * 120 * made.seconds)
    made.onsets = made.onsets[0] + np.arange(made.trials) * round(
        made.rate * (0.025 if test == "abr" else 0.5)
    )
    assert "keep step with" in made.analyzed(tmp_path).warnings[0]


@pytest.mark.parametrize(("times", "warned"), [(1, False), (20, True)])
def test_the_dip_before_a_persons_wave_i_is_no_pickup(tmp_path, times, warned):
    made = scene()
    made.uv /= 5
    made.add(times * (abr_wave(0.3, 0.1)(made.ms) - 0.5 * bump(made.ms, 1.1, 0.15)))
    assert any("pickup" in each for each in made.analyzed(tmp_path).warnings) == warned


def test_a_reflex_behind_the_ear_is_named(tmp_path):
    made = scene()
    made.add(abr_wave(0.2, 0.5)(made.ms) + 5 * bump(made.ms, 12.5, 1.3) - 6 * bump(made.ms, 16, 1.8))
    assert "muscle behind the ear" in made.analyzed(tmp_path).warnings[-1]


def test_a_clipped_epoch_is_not_called_flat(tmp_path):
    made = scene()
    made.uv = np.clip(made.uv + 100 * np.sin(2 * np.pi * 0.3 * made.seconds), -80, 80)
    (warning,) = made.analyzed(tmp_path).warnings
    assert "clipped" in warning


@pytest.mark.parametrize("alternate", [True, False])
def test_a_burst_that_is_not_blanked_needs_both_polarities(alternate):
    burst = ToneBurst(level_db=100, frequency_hz=500).waveform(20_000)[:, 0]
    recording = start(abr_condition(frequency_hz=500, period_ms=30, alternate=alternate))

    def pickup(ms):
        return np.interp(ms + 1.16, np.arange(burst.size) / 20, burst, 0, 0)

    result = (
        feed(recording, reversing=pickup, seed=2) if alternate else feed(recording, pickup, signs=(1,))
    ).result()
    assert (result.response == "present") == (not alternate)
    assert ["electrical pickup" in each for each in result.warnings] == [True] * (not alternate)


def test_an_efr_with_one_polarity_may_be_pickup():
    recording = start(efr_condition(alternate=False, least_trials=40), 4096)
    result = feed(recording, lambda ms: 0.5 * (ms * 0.12 % 1 < 0.25), signs=(1,)).result()
    assert "one polarity" in result.warnings[0]


def test_the_next_clicks_artefact_adds_no_noise():
    folder = shared("cases/files/09-artefact-at-fast-rate")
    found = [
        stillear.analyze(folder / f"{name}.bdf", test="abr").recordings[0] for name in ("with", "without")
    ]
    assert found[0].residual_noise_nv == pytest.approx(found[1].residual_noise_nv, rel=0.001)


@pytest.mark.parametrize("seconds", [0.2, 3])
@pytest.mark.parametrize("kind", ["i2", "f4"])
def test_a_clipped_wav_gives_no_emission(tmp_path, seconds, kind):
    time = np.arange(round(seconds * 48_000)) / 48_000
    pressure = sum(amplitude_pa(db) * np.sin(2 * np.pi * hz * time) for hz, db in ((3340, 65), (4000, 55)))
    samples = np.clip(
        (pressure + 3.6e-4 * np.random.default_rng(0).standard_normal(time.size)) / 0.0645, -1, 1
    )
    wavfile.write(tmp_path / "ear.wav", 48_000, (samples * (32767 if kind == "i2" else 1)).astype(kind))
    options = {"test": "dpoae", "primaries_hz": (3340, 4000), "full_scale_pa": 0.0645}
    (result,) = stillear.analyze(tmp_path / "ear.wav", **options).recordings
    assert result.response == "inconclusive"
    assert f"{np.count_nonzero(np.abs(samples) == 1):,} samples are at the rail" in result.warnings[-1]


def test_blanked_samples_count_for_nothing(tmp_path):
    made = scene()
    made.add(abr_wave(0.2, 0.5)(made.ms))
    plain = made.analyzed(tmp_path)
    made.options["blank_ms"] = (0, 8)
    result = made.analyzed(tmp_path)
    assert result.residual_noise_nv == pytest.approx(plain.residual_noise_nv, rel=0.1)
    assert (result.response, result.details["window_ms"]) == ("inconclusive", [8, 12])
    assert all(metric.value is None for metric in result.metrics.values())
    assert "covers waves I, III and V" in result.warnings[0]


def test_a_blanking_that_leaves_nothing_is_refused():
    with pytest.raises(stillear.InputError, match="covers its window"):
        start(abr_condition(blank_ms=(0, 15)))


@pytest.mark.parametrize(("level_db", "latency_ms"), [(100, 7.7), (80, 9.7), (50, 12.7)])
def test_the_window_of_a_low_burst_holds_its_wave_five(level_db, latency_ms):
    recording = start(abr_condition(frequency_hz=500, level_db=level_db, period_ms=30, target_nv=25))
    metrics = feed(recording, lambda ms: abr_wave(0, 0.6)(ms + 5.6 - latency_ms)).result().metrics
    assert metrics["wave5_ms"].value == pytest.approx(latency_ms, abs=0.15)
    assert metrics["wave5_uv"].value == pytest.approx(0.6, abs=0.1)


def test_a_mouses_long_pip_keeps_its_wave_one_and_true_provenance():
    file, protocol = shared("data/abr-mouse-replay/wt-01_80dB.vhdr"), shared("cases/awkward/mouse-pip.toml")
    (result,) = stillear.analyze(file, protocol=protocol).recordings
    assert result.metrics["wave1_uv"].value == pytest.approx(2.2, abs=0.1)
    assert result.metrics["wave1_ms"].value == pytest.approx(1.52, abs=0.05)
    assert (result.details["reference"], result.warnings) == ([], [])
    assert result.details["period_s"] == pytest.approx(0.015, rel=0.01)


@pytest.mark.parametrize("method", ["default", "published"])
def test_a_result_does_not_contradict_itself(method):
    keys = {"method": method, "target_nv": None, "cap_trials": 100}
    cases = [
        Case(abr_condition(**keys), "stationary", abr_wave(0.3, 0.4), size=200, scale=0.5),
        Case(efr_condition(**keys), "stationary", size=200, scale=0.5),
    ]
    for result in (case.run().result() for case in cases for _ in range(15)):
        for metric in result.metrics.values():
            assert metric.low is None or metric.low < metric.high
            assert metric.detected is not False or metric.value is None or metric.low <= 0 <= metric.high
        if result.test == "abr":
            wave = result.waveform
            time = wave.start_ms + np.arange(len(wave.average)) * 1000 / wave.rate_hz
            for mark in result.plots[0].marks if method == "default" else ():
                assert mark.y > np.interp([mark.x - 0.07, mark.x + 0.07], time, wave.average).max()
