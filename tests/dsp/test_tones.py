"""Several steady-state tones at once."""

import csv
import json

import msgspec
import numpy as np
import pytest
from typer.testing import CliRunner

import stillear
from scripts.bench.known_responses import efr_wave
from stillear.acq.safety.summed import summed_levels
from stillear.cli import build
from stillear.configs.loader import load_protocol
from stillear.configs.rig import RigConfig
from stillear.dsp.core.findings import conclude
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.efr.step import EfrStep
from tests.acq.files import writers
from tests.dsp.known import feed, start
from tests.needs import shared

HUMAN = "data/assr-human-epochs"


def epochs(sines, count=60, samples=1000, seed=0, noise=1.0):
    """At 1 kHz. `sines` are amplitudes in µV by frequency."""
    time = np.arange(samples) / 1000
    wave = sum(size * np.cos(2 * np.pi * hz * time + 1) for hz, size in sines.items())
    return {"epochs_uv": wave + np.random.default_rng(seed).normal(0, noise, (count, samples)), "fs": 1000}


def tones(data, rates, **options):
    found = stillear.analyze(data, test="efr", modulation_hz=rates, **options).recordings
    return {each.details["modulation_hz"]: each for each in found}


def test_a_persons_eight_tones_and_the_mains():
    rows = list(csv.DictReader(shared(f"{HUMAN}/expected.csv").read_text().splitlines()))
    rates = ",".join([*(row["modulation_hz"] for row in rows), "60", "120"])
    words = [
        "analyze",
        str(shared(f"{HUMAN}/50dB.npz")),
        "--test=efr",
        f"--modulation={rates}",
        "--alpha=0.05",
    ]
    result = json.loads(CliRunner().invoke(build(), [*words, "--json"], catch_exceptions=False).stdout)
    *played, mains, second = result["recordings"]
    for row, each in zip(rows, played, strict=True):
        measured, noise = float(row["amplitude_nv"]), float(row["noise_nv"])
        without_noise = np.sqrt(measured**2 - noise**2 / 2)
        assert (each["name"], each["response"]) == (f"50dB-{row['modulation_hz']}Hz", "present")
        assert 1000 * each["metrics"]["efr_uv"]["value"] == pytest.approx(without_noise, abs=3)
        assert each["residual_noise_nv"] == pytest.approx(noise / 2**0.5, rel=0.05)
    for each in (mains, second):
        assert (each["response"], each["p_value"]) == ("inconclusive", None)
        assert "60 Hz mains" in each["warnings"][0]
    assert sum("one polarity" in each for each in result["warnings"]) == 1
    assert tones(shared(f"{HUMAN}/50dB.npz"), 60)[60].response == "inconclusive"


@pytest.mark.parametrize("samples", [1000, 730])
def test_a_strong_tone_or_hum_changes_nothing_beside_it(samples):
    quiet = tones(epochs({85: 0.1}, samples=samples), [81, 83, 85])
    loud = tones(epochs({81: 3, 162: 1, 100: 5, 85: 0.1}, samples=samples), np.array([81, 83, 85]))
    assert [each.response == "present" for each in loud.values()] == [True, False, True]
    assert loud[81].metrics["efr_uv"].value == pytest.approx(3, abs=0.02)
    for rate in (83, 85):
        assert loud[rate].metrics["efr_uv"].value == pytest.approx(
            quiet[rate].metrics["efr_uv"].value, abs=0.004
        )
        assert loud[rate].residual_noise_nv == pytest.approx(quiet[rate].residual_noise_nv, rel=0.03)


def test_one_tones_harmonic_is_not_anothers_response():
    found = tones(epochs({41: 0.5, 82: 0.2, 123: 0.1}), [41, 82], harmonics=3)
    assert [each.response for each in found.values()] == ["present", "inconclusive"]
    assert "harmonic of 41 Hz" in found[82].warnings[-1]
    assert [each["frequency_hz"] for each in found[41].details["harmonics"]] == [41, 123]
    assert found[41].metrics["harmonic3_uv"].value == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("hum", "mains", "present"),
    [({}, None, []), ({50: 2}, None, [120]), ({60: 2}, None, [100]), ({}, 50, [120]), ({}, 60, [100])],
)
def test_the_mains_is_stated_or_seen_or_else_either(hum, mains, present):
    found = tones(epochs({100: 0.2, 120: 0.2, **hum}, count=30), [100, 120], mains_hz=mains)
    assert [rate for rate, each in found.items() if each.response == "present"] == present


def test_hum_on_a_higher_harmonic_is_left_out():
    (found,) = tones(epochs({60: 2, 180: 0.5}), 90).values()
    assert found.response == "inconclusive"
    assert abs(found.metrics["efr_uv"].value) < 0.05
    assert "leaves out 180, 360 Hz" in found.warnings[0]


def test_a_continuous_file_and_its_replay_agree(tmp_path):
    markers = [(600 + 1250 * index + 7 * (index % 5), 1 + index % 2) for index in range(30)]
    signal, time = np.random.default_rng(0).normal(size=39_000), np.arange(1200) / 1200
    for sample, _ in markers:
        signal[sample : sample + 1200] += 0.2 * np.sin(2 * np.pi * 81 * time)
    path = writers.write_brainvision(tmp_path, {"Cz": signal}, 1200, markers)
    options = {"markers": [(1, 2)], "window_ms": (0, 1000)}
    found = tones(path, [81, 83], **options)
    assert [each.response == "present" for each in found.values()] == [True, False]
    assert found[81].metrics["efr_uv"].value == pytest.approx(0.2, abs=0.02)
    again = stillear.replay(path, test="efr", modulation_hz=[81, 83], speed="max", out=tmp_path, **options)
    assert [each.metrics for each in again.recordings] == [each.metrics for each in found.values()]
    assert json.loads(next(tmp_path.glob("*/*/session.json")).read_text())["format"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modulation_hz": [81, 81.5]}, "81 and 81.5 Hz need a window of 2,000 ms"),
        ({"modulation_hz": [81, 81]}, "81 Hz is there twice"),
        ({"modulation_hz": [81, 5]}, "from 10 to 2000"),
        ({"modulation_hz": [81, 83], "mains_hz": 55}, "50 or 60"),
    ],
)
def test_rates_that_cannot_be_measured_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        stillear.analyze(epochs({81: 0}, count=4), test="efr", **options)


FOUR = load_protocol("assr").steps[0]


def step(**keys):
    return msgspec.convert({"name": "efr"} | keys, EfrStep)


def test_the_shipped_tones_play_together_and_each_ear_has_its_own_rates():
    (right,), (left,) = (FOUR.for_session(ear, 60).conditions() for ear in ("right", "left"))
    assert [each.name for each in right.analyses] == [
        "assr-500-79",
        "assr-1000-85",
        "assr-2000-93",
        "assr-4000-97",
    ]
    assert [left.train_of(each).sound.modulation_hz for each in left.analyses] == [81, 83, 91, 95]
    assert summed_levels(right, "test", RigConfig()).rms_db == pytest.approx(66, abs=0.1)
    assert not any(each.cautions(mains) for each in (*right.analyses, *left.analyses) for mains in (50, 60))


def test_a_live_tone_on_the_mains_is_cautioned_and_never_present():
    keys = [{"carrier_hz": 500, "modulation_hz": 90}, {"carrier_hz": 2000, "modulation_hz": 100}]
    (condition,) = step(tones=keys, harmonics=1, cap_trials=30).conditions()
    found = []
    for analysis in condition.analyses:
        recording = start(msgspec.structs.replace(condition, analyses=(analysis,)), 2048, mains_hz=50)
        feed(recording, lambda ms: np.sin(0.18 * np.pi * ms) + np.sin(0.2 * np.pi * ms))
        found.append((recording.result().response, bool(analysis.cautions(50))))
    assert found == [("present", False), ("inconclusive", True)]


def test_lists_expand_into_recordings():
    listed = step(carrier_hz=[2000, 4000], modulation_hz=[107], left_modulation_hz=[113], level_db=[60, 70])
    names = [each.name for each in listed.for_session("left", 60).conditions()]
    assert names == ["efr-2000-113-60", "efr-2000-113-70", "efr-4000-113-60", "efr-4000-113-70"]
    sound = listed.conditions()[-1].sound
    assert (sound.carrier_hz, sound.modulation_hz, sound.level_db) == (4000, 107, 70)
    assert [each.analyses[1].name for each in FOUR.but(level_db=(40, 50)).conditions()] == [
        "assr-1000-85-40",
        "assr-1000-85-50",
    ]


def test_each_level_has_its_own_derived_bands_and_a_point_of_growth():
    listed = step(level_db=[50, 60, 70], noise_bands_hz=[[2000, 8000], [4000, 8000]], cap_trials=20)
    sizes = (0.2, 0.1, 0.4, 0.2, 0.8, 0.5)
    result = conclude(
        [
            feed(start(each, 2048), efr_wave(size), noise=0.1)
            for each, size in zip(listed.conditions(), sizes, strict=True)
        ]
    )
    bands = [result.derived[f"efr-{level}:band_2000_4000_efr_uv"].value for level in (50, 60, 70)]
    assert bands == pytest.approx([0.1, 0.2, 0.3], abs=0.01)
    assert result.plots[0].traces[0].y == pytest.approx([0.2, 0.4, 0.8], abs=0.01)


def pair(first, second):
    return [{"carrier_hz": 500, "modulation_hz": first}, {"carrier_hz": 2000, "modulation_hz": second}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"level_db": [85, 82]}, "must ascend"),
        ({"level_db": [82, 85], "interleave": True}, "add a `prompt`"),
        ({"tones": pair(80, 90), "level_db": 79}, "add up to 82.0 dB SPL"),
        ({"tones": pair(80, 90), "level_db": [79, 78], "prompt": "Comfortable?"}, "must ascend"),
        ({"tones": pair(81, 83)}, "need a window of 500 ms"),
        ({"tones": pair(81, 162)}, "harmonic of 81 Hz"),
        ({"tones": pair(81, 81)}, "there twice"),
        ({"tones": pair(80, 90), "carrier_hz": 1000}, "leave out the step's"),
        ({"modulation_hz": [100, 110], "left_modulation_hz": 113}, "for each"),
        ({"level_db": []}, "number of recordings"),
    ],
)
def test_steps_that_cannot_be_played_are_refused(keys, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        step(**keys)


@pytest.mark.parametrize(("typed", "rates"), [("81,83", [81, 83]), ("97,66", [97.66]), ("80,5", [80.5])])
def test_a_comma_is_decimal_unless_the_rates_rise(typed, rates, tmp_path):
    np.savez(tmp_path / "epochs.npz", **epochs({81: 1}, count=20))
    words = ["analyze", str(tmp_path / "epochs.npz"), "--test=efr", f"--modulation={typed}", "--json"]
    found = json.loads(CliRunner().invoke(build(), words).stdout)["recordings"]
    assert [each["details"]["modulation_hz"] for each in found] == rates
