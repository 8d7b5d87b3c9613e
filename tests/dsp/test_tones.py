"""Several steady-state tones at once."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import stillear
from stillear.cli import build
from stillear.dsp.errors import InputError
from tests.acq.files import writers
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
