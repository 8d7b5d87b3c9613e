"""The reflex in other systems' files: real spectra, and recordings of a microphone."""

import csv

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import butter, sosfilt

import stillear
from stillear.acq.rigs.virtual.middle_ear import size_db
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.reflex.answers import reflex_answers
from stillear.views.summary import result_text
from tests.dsp.reflex.sitting import RATE_HZ, TYPICAL, only, sit, step
from tests.needs import shared

HERTZ = np.linspace(200, 8000, 256)
LEVELS = np.arange(45, 106, 6)


def sizes(result):
    return np.array([each.metrics["reflex_db"].value for each in result.recordings])


def thresholds(result):
    return np.array([each["threshold_db"]["value"] for each in result.reflex], float)


def test_real_spectra_give_the_devices_strengths_and_thresholds(tmp_path):
    path = shared("data/reflex-chinchilla-spectra/spectra.npz")
    device, result = np.load(path), stillear.analyze(path.parent, table=tmp_path / "all.csv")
    assert [each["series"] for each in result.reflex] == list(device["name"])
    assert sizes(result) == pytest.approx(device["device_strength_db"].ravel(), abs=1e-4)
    theirs, ours = device["device_threshold_db"], thresholds(result)
    published = thresholds(stillear.analyze(path, method="published"))
    assert published == pytest.approx(theirs, abs=0.01, nan_ok=True)
    assert np.isnan(ours[np.isnan(theirs)]).all()
    # The device can read between levels that are far apart. Ours is where they pass 0.1 dB for good.
    assert np.sum(abs(ours - theirs) < 0.01) == 5
    for level, strengths in zip(ours, device["device_strength_db"], strict=True):
        assert np.isnan(level) or (strengths[level < LEVELS].min() > 0.1 > strengths[level > LEVELS][-1])
    # Its strengths do not grow with the level, though the device gives it a threshold of 81 dB.
    assert list(device["name"][np.isnan(ours) & ~np.isnan(theirs)]) == ["Q447_pre-Baseline_1_p0015"]
    with (tmp_path / "all.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] == "reflex_threshold_db"]
    assert [float(row["value"] or "nan") for row in rows] == pytest.approx(ours, nan_ok=True)
    assert result.profile is None and not result.thresholds and "94.6 to 97.5" in result_text(result)


def spectra(folder, true_sizes, **arrays):
    change = np.outer(true_sizes, np.sign(1000 - HERTZ)) + np.random.default_rng(0).normal(0, 0.01, (11, 256))
    np.savez(folder / "ear.npz", **{"change_db": change, "elicitor_db": LEVELS, "freq_hz": HERTZ} | arrays)
    return folder / "ear.npz"


@pytest.mark.parametrize(
    ("true_sizes", "answer"),
    [
        ([0] * 8 + [0.21, 0.5, 1], "90 dB"),
        ([0] * 11, "None up to 105 dB"),
        ([0] * 6 + [0.5] + [0] * 4, "None up to 105 dB"),
        ([0] * 10 + [0.1], "Cannot tell"),
        ([1] * 11, "Cannot tell"),
    ],
)
def test_a_series_says_only_what_its_levels_bear_out(tmp_path, true_sizes, answer):
    result = stillear.analyze(spectra(tmp_path, true_sizes))
    assert reflex_answers(result)[0].text == answer
    assert any(each.response == "present" for each in result.recordings) == (answer == "90 dB")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"freq_hz": HERTZ / 1000}, "in Hz"),
        ({"freq_hz": HERTZ[1:]}, "do not fit"),
        ({"elicitor_db": np.full(11, 80)}, "repeats a level"),
        ({"elicitor_db": "loud"}, "no numbers called `elicitor_db`"),
        ({"change_db": np.full((11, 256), np.nan)}, "NaN"),
    ],
)
def test_bad_spectra_are_refused(tmp_path, arrays, message):
    with pytest.raises(InputError, match=message):
        stillear.analyze(spectra(tmp_path, [0] * 11, **arrays))


def test_a_sessions_sound_as_a_wav_gives_its_answer(tmp_path):
    live = sit(step(level_db=(61, 67, 73, 79)), seed=3, drift_db_per_minute=0.5)
    wavfile.write(tmp_path / "ear.wav", int(RATE_HZ), (live.pressure / 4).astype(np.float32))
    result = stillear.analyze(tmp_path / "ear.wav", test="reflex", full_scale_pa=4)
    assert [each.level_db for each in result.recordings] == pytest.approx([61, 67, 73, 79], abs=1.5)
    assert sizes(result) == pytest.approx([size_db(TYPICAL, level) for level in (61, 67, 73, 79)], abs=0.03)
    assert only(result).threshold_db.value == pytest.approx(live.reflex.threshold_db.value, abs=1.5)


def published_paradigm(changes_db, drift_db_per_s=0.0, rate=22050):
    """Seven clicks a trial and no closing one, with fresh noise that at its loudest outdoes them."""
    rng, band = np.random.default_rng(0), butter(4, (500, 8000), "bandpass", fs=rate, output="sos")
    pressure = rng.normal(0, 4e-4, round((12 * len(changes_db) * 2.6 + 1) * rate))
    for trial, (level, change_db) in enumerate(each for each in changes_db.items() for _ in range(12)):
        for click in range(7):
            at = round((0.5 + 2.6 * trial + 0.167 * click) * rate)
            gain_db = change_db * (click > 0) + drift_db_per_s * at / rate
            pressure[at : at + 3] += np.multiply([0.6, 0.3, -0.2], 10 ** (gain_db / 20))
            burst = sosfilt(band, rng.normal(size=round(0.12 * rate)))
            pressure[at + round(0.028 * rate) :][: len(burst)] += (
                burst / burst.std() * 2e-5 * 10 ** (level / 20)
            )
    return rate, np.round(pressure / 8 * 32767).astype(np.int16)


def test_the_published_paradigm_in_one_file_or_a_file_a_level(tmp_path):
    changes = {64: 0.0, 76: 0.2, 88: 0.8}
    wavfile.write(tmp_path / "whole.wav", *published_paradigm(changes, drift_db_per_s=-0.02))
    (tmp_path / "parts").mkdir()
    for level, change in changes.items():
        wavfile.write(tmp_path / f"parts/{level}.wav", *published_paradigm({level: change}))
    for path in "whole.wav", "parts":
        result = stillear.analyze(tmp_path / path, test="reflex", full_scale_pa=8)
        assert [each.level_db for each in result.recordings] == list(changes)
        assert sizes(result) == pytest.approx(list(changes.values()), abs=0.015)
        assert only(result).threshold_db.value == pytest.approx(70, abs=0.6)


def test_a_drift_in_a_file_is_no_reflex(tmp_path):
    wavfile.write(tmp_path / "ear.wav", *published_paradigm({88: 0.0}, drift_db_per_s=-0.25))
    assert only(stillear.analyze(tmp_path / "ear.wav", test="reflex", full_scale_pa=8)).response == "absent"


def test_clipped_clicks_hide_a_reflex_and_so_give_no_answer(tmp_path):
    rate, samples = published_paradigm({70: 0.3})
    wavfile.write(tmp_path / "ear.wav", rate, samples.clip(-2000, 2000))
    reflex = only(stillear.analyze(tmp_path / "ear.wav", test="reflex", full_scale_pa=8))
    assert reflex.response == "inconclusive" and "clipped" in reflex.check


def test_a_wav_without_the_paradigm_is_refused(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.01, 48000).astype(np.float32)
    for recorded, message in ((16000, hiss), "no series"), (published_paradigm({0: 0}), "hears no noise"):
        wavfile.write(tmp_path / "ear.wav", *recorded)
        with pytest.raises(InputError, match=message):
            stillear.analyze(tmp_path / "ear.wav", test="reflex", full_scale_pa=8)
