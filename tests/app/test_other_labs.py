"""Other laboratories' layouts, each with the values that its file is known to hold."""

import numpy as np
import pytest

import stillear
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import open_export
from tests.needs import shared


def analyze(name, **options):
    return stillear.analyze(shared("cases/files") / name, **options)


def thresholds(result, key):
    return {each[key]: each["threshold_db"] for each in result.thresholds}


def value(recording, metric):
    return recording.metrics[metric].value


def assert_human(result, sweeps):
    (recording,) = result.recordings
    assert (recording.response, recording.trials) == ("present", sweeps)
    assert [value(recording, f"wave{n}_ms") for n in (1, 3, 5)] == pytest.approx([1.7, 3.9, 5.7], abs=0.1)
    assert value(recording, "wave5_uv") == pytest.approx(1.65, rel=0.15)


def test_an_epl_series_agrees_with_a_persons_picks():
    result = analyze("01-epl-second-half/ABR-52-3")
    assert 15 <= result.thresholds[0]["threshold_db"] <= 25
    picked = {80: (1.19, 2.85, 5.17), 50: (1.36, 2.99, 5.36), 25: (1.68, 3.24, 5.84)}
    for each in (each for each in result.recordings if each.level_db in picked):
        assert each.response == "present"
        assert [value(each, f"wave{n}_ms") for n in (1, 3, 5)] == pytest.approx(
            picked[each.level_db], abs=0.1
        )


@pytest.mark.parametrize("name", ["folder", "two-groups.txt"])
def test_two_animals_stay_apart(name):
    result = analyze(f"02-biosig-two-animals/{name}")
    assert thresholds(result, "subject") == {"M1": 30, "M2": 80}
    assert {each.trials for each in result.recordings} == {512}


def test_a_ripple_before_the_sound_is_no_response():
    (found,) = analyze("03-ihs-same-at-every-level/series.txt", species="mouse").thresholds
    assert found["threshold_db"] == 70
    assert "before the sound" in found["check"]


@pytest.mark.parametrize(
    "name", ["04-biosigrz-csv/export.csv", "11-psiexperiment-averages/ABR average waveforms.csv"]
)
def test_each_frequency_has_its_threshold(name):
    result = analyze(name)
    assert thresholds(result, "frequency_hz") == {8000: 40, 16000: 30}
    assert {each.trials for each in result.recordings} == {512}


def test_a_real_arf_file():
    export = open_export(shared("cases/files/05-biosigrz-arf/three-groups.arf"), AnalyzeOptions())
    groups = [(len(each), each[0].subject, each[0].ear) for each in export.series.values()]
    assert groups == [(65, "Mouse 1", "left"), (1, "Mouse 1", "right"), (65, "Mouse 1", "right")]
    records = [each for group in export.series.values() for each in group]
    for at, stimulus, first_uv, peak in (
        (26, (16000, 80), 4.71318e-3, 53),
        (130, (32000, 20), 3.1906e-3, 91),
    ):
        each = records[at]
        assert (each.frequency_hz, each.level_db, each.sweeps, each.rate_hz) == (
            *stimulus,
            (512,),
            24414.0625,
        )
        assert (each.replicates[0, 0], each.replicates.argmax()) == (pytest.approx(first_uv, rel=1e-5), peak)


def test_a_masker_series_has_no_threshold():
    result = analyze("06-epl-masker-series/ABR-1-1")
    assert result.thresholds == []
    sizes = {each.name: value(each, "wave1_uv") for each in result.recordings if each.response == "present"}
    assert list(sizes) == ["control1", "control2", "masker0dB", "masker20dB", "masker40dB", "masker60dB"]
    assert sizes["masker60dB"] < sizes["masker40dB"] < 0.8 * sizes["control1"]


@pytest.mark.parametrize(
    ("name", "options", "sweeps", "words"),
    [
        ("07-xdf-timing/markers-declare-a-rate.xdf", {}, 380, "declares a rate"),
        ("07-xdf-timing/one-chunk-lost.xdf", {}, 379, "gap of 50.0 ms at sample 40,000"),
        ("07-xdf-timing/eeg-stamps-jump-back.xdf", {}, 194, "jump back by 2 s"),
        ("08-bdf-trigger-bits/ninth-bit.bdf", {"markers": [1]}, 300, "high bits"),
        ("08-bdf-trigger-bits/overlapping-bits.bdf", {"markers": [8]}, 300, "overlap"),
        ("08-bdf-trigger-bits/overlapping-bits.bdf", {"mask": 8}, 300, ""),
        ("10-bids-events-table", {}, 300, ""),
    ],
)
def test_faults_of_time_and_triggers_are_named_and_mended(name, options, sweeps, words):
    result = analyze(name, test="abr", **options)
    assert_human(result, sweeps)
    assert words in " ".join(result.warnings) if words else result.warnings == []


def test_biologic_passes_no_personal_details_on(tmp_path):
    result = analyze("12-biologic-text/export.txt", report=tmp_path / "r.html", table=tmp_path / "t.csv")
    (recording,) = result.recordings
    assert (result.ear, recording.level_db, round(recording.waveform.rate_hz)) == ("right", 80, 6855)
    assert value(recording, "wave5_ms") == pytest.approx(6.6, abs=0.15)
    for text in (repr(recording), *(path.read_text("utf-8") for path in tmp_path.iterdir())):
        assert "Person 1" not in text
        assert "1/1/2000" not in text


def test_a_dp_gram():
    points = analyze("14-ilo-dp-gram/dp-gram.csv", test="dpoae").recordings
    found = {each.frequency_hz: value(each, "dpoae_db_spl") for each in points}
    assert found == {1001: 8.4, 1416: 11.7, 2002: 9.3, 2832: 6.0, 4004: -12.5, 6006: 2.2}
    assert [each.frequency_hz for each in points if each.response != "present"] == [4004]


def test_two_ears_are_not_averaged():
    recordings = stillear.analyze(shared("cases/awkward/two-ears.csv")).recordings
    assert [each.details["ear"] for each in recordings] == ["left", "right"]
    np.testing.assert_allclose([value(each, "wave5_uv") for each in recordings], [0.52, 0], atol=0.06)


def test_a_dp_gram_gives_the_hair_cells():
    (listener,) = stillear.profile_table(shared("cases/files/14-ilo-dp-gram/dp-gram.csv")).listeners
    loss = {float(hertz): each["value"] for hertz, each in listener.profile["ohc_loss_db"].items()}
    assert (listener.profile["cochlea"]["source"], listener.profile["best"]) == ("emissions", None)
    assert loss[4000] > loss[1000] + 10
