"""The frequency-following response."""

import csv
import json

import msgspec
import numpy as np
import pytest
from typer.testing import CliRunner

import stillear
from scripts.bench.known_responses import Case, silence
from scripts.bench.steady_state import (
    LAG_MS,
    SOUNDS,
    envelope,
    ffr_condition,
    follower,
    present,
    vowel,
    wav_bytes,
)
from stillear.cli import build
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.ffr.step import FfrStep
from stillear.dsp.kinds.ffr.stimulus import analysed
from stillear.dsp.signal.wav_sound import WavFile, WavSound
from tests.acq.files import writers
from tests.dsp.known import feed, start
from tests.needs import shared

GLIDE, STEADY, TONE = (SOUNDS[each] for each in ("gliding vowel", "steady vowel", "tone"))


def recorded(sound, shared_wave=silence, reversing=silence, signs=(1, -1), noise=0.5):
    recording = start(ffr_condition(sound, cap_trials=60, least_trials=20), 4096)
    return feed(recording, shared_wave, noise, reversing=reversing, signs=signs).result()


def test_a_moving_pitch_has_two_lags_and_no_harmonics():
    found = recorded("gliding vowel", follower(envelope(GLIDE), 0.3, 9.1), follower(-GLIDE, 0.2, LAG_MS))
    assert found.response == "present"
    for name, lag_ms in (("sum", 9.1), ("difference", LAG_MS)):
        assert found.metrics[f"{name}_lag_ms"].value == pytest.approx(lag_ms, abs=0.1)
        assert 0.9 < found.metrics[f"{name}_correlation"].value < 1
    assert found.metrics["difference_rms_uv"].value == pytest.approx(0.21, rel=0.07)
    assert np.std(found.waveform.difference) == pytest.approx(0.2 * (120 / 146) ** 0.5, rel=0.07)
    assert "sum_fundamental_uv" not in found.metrics
    assert "no steady pitch" in found.warnings[0]


def test_a_steady_pitch_has_harmonics_and_no_lag():
    def harmonics(ms):
        return (0.3 * np.cos(0.22 * np.pi * ms) + 0.1 * np.sin(0.44 * np.pi * ms)) * (ms > 5) * (ms < 125)

    found = recorded("steady vowel", harmonics, follower(STEADY, 0.2, LAG_MS))
    sizes = [found.metrics[f"sum_{name}_uv"] for name in ("fundamental", "harmonic2", "harmonic3")]
    assert [each.value for each in sizes] == pytest.approx([0.3, 0.1, 0], abs=0.012)
    assert [each.detected for each in sizes] == [True, True, False]
    assert found.metrics["fundamental_hz"].value == pytest.approx(110, abs=0.2)
    assert (found.response, found.metrics["difference_lag_ms"].value) == ("present", None)
    assert found.details["lag_candidates_ms"]["difference"][0] == pytest.approx(LAG_MS, abs=0.05)


@pytest.mark.parametrize("signs", [(1, -1), (1,)])
@pytest.mark.parametrize("sound", ["tone", "gliding vowel"])
def test_pickup_is_no_response_but_the_same_wave_later_is(sound, signs):
    pickup, late = (
        recorded(sound, reversing=follower(SOUNDS[sound], 0.5, lag_ms), signs=signs)
        for lag_ms in (-1.16, LAG_MS)
    )
    assert (pickup.response, late.response) == ("inconclusive", "present")
    assert "electrical pickup" in pickup.warnings[0]
    assert not any(each.detected for each in pickup.metrics.values())


def test_pickup_does_not_hide_the_sum():
    found = recorded("gliding vowel", follower(envelope(GLIDE), 0.1, LAG_MS), follower(GLIDE, 5, -1.16))
    assert (found.response, found.metrics["difference_lag_ms"].value) == ("present", None)
    assert found.metrics["sum_lag_ms"].value == pytest.approx(LAG_MS, abs=0.15)


def test_absent_needs_quiet_data():
    quiet, noisy = (recorded("tone", noise=each) for each in (0.3, 10))
    assert (quiet.response, noisy.response) == ("absent", "inconclusive")


@pytest.mark.parametrize("sound", ["gliding vowel", "unknown"])
def test_noise_is_seldom_a_response(sound):
    """The benchmark measures the rate of 1%. Here it is 10%, at which fewer runs show a fault."""
    condition = ffr_condition(sound, cap_trials=60, alpha=0.1, band_hz=(70, 700))
    assert present(Case(condition, "bursty", size=100, scale=1), 40) <= 0.2


@pytest.mark.parametrize(
    ("samples", "pitch"),
    [
        (vowel(220, 220), 220),
        (TONE, 330),
        (vowel(100, 130), None),
        (np.random.default_rng(0).normal(size=1920), None),
    ],
)
def test_the_pitch_of_a_file(samples, pitch):
    found = analysed(WavSound(level_db=0, file=WavFile("a.wav", wav_bytes(samples))), (70, 1500))
    assert found.fundamental_hz == (pitch and pytest.approx(pitch, abs=0.3))


def command(*words):
    return json.loads(
        CliRunner().invoke(build(), ["analyze", *map(str, words), "--json"], catch_exceptions=False).stdout
    )


@pytest.mark.parametrize("band", ["90,160", "200,1000"])
def test_four_chinchillas(band):
    folder, column = shared("data/ffr-chinchilla"), f"{band.replace(',', '_')}hz_rms_uv"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))[band == "90,160" :: 2]
    paths = [folder / f"{row['file']}.mat" for row in rows]
    result = command(*paths, "--test=ffr", f"--band={band}", "--window=50,1300")
    for row in rows:
        (found,) = (each for each in result["recordings"] if each["name"] == row["file"])
        sizes = [found["metrics"][f"{name}_rms_uv"]["value"] for name in ("sum", "difference")]
        assert sizes == pytest.approx([float(row[f"{name}_{column}"]) for name in ("env", "tfs")], rel=0.02)
        assert found["response"] == "present"


def test_a_continuous_file_with_its_stimulus(tmp_path):
    (stimulus := tmp_path / "da.wav").write_bytes(wav_bytes(GLIDE))
    markers = [(500 + 700 * index + 13 * (index**2 % 7), 1 + index % 2) for index in range(60)]
    signal, ms = np.random.default_rng(0).normal(size=43_000), np.arange(600) / 4
    for sample, code in markers:
        signal[sample : sample + 600] += follower(envelope(GLIDE), 0.3, 9)(ms)
        signal[sample : sample + 600] += (3 - 2 * code) * follower(GLIDE, 0.3, 7)(ms)
    path = writers.write_brainvision(tmp_path, {"Cz": signal}, 4000, markers)
    (found,) = command(path, "--test=ffr", "--markers=1,2", f"--stimulus={stimulus}", "--delay-ms=1")[
        "recordings"
    ]
    lags = [found["metrics"][f"{name}_lag_ms"]["value"] for name in ("sum", "difference")]
    assert (found["response"], found["stimulus"], found["level_db"]) == ("present", "da.wav", None)
    assert lags == pytest.approx([8, 6], abs=0.12)
    (unnamed,) = stillear.analyze(path, test="ffr", markers=[(1, 2)]).recordings
    assert (unnamed.response, unnamed.metrics["difference_rms_uv"].detected) == ("present", None)


def test_stored_epochs_with_hum_in_step():
    time = np.arange(800) / 4000
    hum = 2 * np.sin(100 * np.pi * time) + 0.3 * np.sin(200 * np.pi * time)
    data = {
        "epochs_uv": hum + np.random.default_rng(0).normal(size=(60, 800)),
        "fs": 4000,
        "polarity": [1, -1] * 30,
    }
    (found,) = stillear.analyze(data, test="ffr", fundamental_hz=100).recordings
    assert found.response == "inconclusive"
    assert "50 Hz hum" in found.warnings[-1]


@pytest.mark.parametrize(("start_ms", "response"), [(-60, "present"), (0, "inconclusive")])
def test_a_table_of_two_polarities(tmp_path, start_ms, response):
    (stimulus := tmp_path / "da.wav").write_bytes(wav_bytes(GLIDE))
    ms = np.arange(start_ms, 145, 0.125)
    noise = np.random.default_rng(0).normal(0, 0.05, (2, ms.size))
    both = follower(envelope(GLIDE), 0.3, 9)(ms) + np.outer([1, -1], follower(GLIDE, 0.2, 7)(ms)) + noise
    header = "time_ms,condensation_uv,rarefaction_uv"
    np.savetxt(
        path := tmp_path / "a.csv", np.column_stack([ms, *both]), delimiter=",", header=header, comments=""
    )
    (found,) = stillear.analyze(path, test="ffr", stimulus=stimulus).recordings
    assert found.response == response
    assert found.metrics["difference_rms_uv"].value == pytest.approx(0.21, rel=0.07)
    assert found.metrics["sum_lag_ms"].value == (None if start_ms == 0 else pytest.approx(9, abs=0.1))


def test_lists_expand_and_the_period_follows_the_sound():
    step = FfrStep(name="ffr", level_db=(60, 70), frequency_hz=(250, 500), duration_ms=100)
    assert [each.name for each in step.conditions()] == [
        "ffr-250-60",
        "ffr-250-70",
        "ffr-500-60",
        "ffr-500-70",
    ]
    last = step.conditions()[-1]
    assert last.period_s == 0.15
    assert 20 * np.log10(last.sound.waveform(48_000)[480:-480].std() / 20e-6) == pytest.approx(70, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either `wav` or `frequency_hz`"),
        ({"frequency_hz": 6000}, "nothing to follow"),
        ({"frequency_hz": 500, "period_ms": 220}, "for the response to end"),
        ({"frequency_hz": 500, "level_db": [90, 85]}, "must ascend"),
        ({"frequency_hz": 500, "depth": 0.5}, "need a `modulation_hz`"),
    ],
)
def test_steps_that_cannot_be_measured_are_refused(keys, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        msgspec.convert({"name": "ffr", "level_db": 70} | keys, FfrStep)


def test_a_stimulus_that_cannot_serve_is_refused(tmp_path):
    data, path = (
        {"epochs_uv": np.random.default_rng(0).normal(size=(20, 200)), "fs": 4000},
        tmp_path / "a.wav",
    )
    for content, message in ((b"text", "cannot be read as WAV"), (wav_bytes(GLIDE), "only 50 ms apart")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            stillear.analyze(data, test="ffr", stimulus=path)
