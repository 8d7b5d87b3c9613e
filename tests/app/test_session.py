"""Whole sessions, from the schedule through LSL to the stored result."""

import json
import subprocess
import sys

import mne
import numpy as np
import pytest

import stillear
from stillear.acq.store.folder import SessionFolder
from tests.sessions import click, command, efr, logged, numbers, setup


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("séance one")
    listener = {"noise_uv": 0.5, "profile": "C", "audiogram": {1000: 0, 8000: 20}}
    return setup(folder, efr() + click(target=5, cap=200), listener, virtual={"microphone": True})


@pytest.fixture(scope="module")
def result(arguments):
    return stillear.run(**arguments, subject="S01", ear="left")


def test_each_recording_stops_by_itself_and_says_why(result):
    ram, loud = result.recordings
    assert (ram.stop, ram.response) == ("target", "present")
    assert 12 < ram.residual_noise_nv <= 15
    assert (loud.stop, loud.trials + loud.rejected) == ("limit", 200)
    assert loud.residual_noise_nv > 5
    assert (result.subject, result.ear, result.simulated, result.complete) == ("S01", "left", True, True)
    assert result.truth["profile"] == "C"
    assert sum(result.profile["probabilities"].values()) == pytest.approx(1)


def test_the_folder_holds_the_result_and_a_report(result):
    folder = SessionFolder(result.session)
    assert numbers(folder.read_result()) == numbers(result)
    assert "ram-efr" in folder.report_path.read_text()


def test_analysis_gives_the_live_numbers(result):
    assert numbers(stillear.analyze(result.session)) == numbers(result)


def test_mne_opens_the_raw_data_with_markers_on_the_triggers(result):
    folder = SessionFolder(result.session)
    (eeg,), (microphone,) = (stillear.to_raw(result.session, stream) for stream in ("eeg", "microphone"))
    assert (eeg.info["sfreq"], microphone.info["sfreq"]) == (16384, 48000)
    assert microphone.get_data("Onset").sum() >= sum(each.trials for each in result.recordings)
    raw = mne.io.read_raw_brainvision(folder.segments("eeg")[0], verbose="error")
    events, _ = mne.events_from_annotations(raw, verbose="error")
    word = raw.get_data("Trigger")[0]
    assert (word[events[:, 0]] == 1).all()
    assert (word[events[:, 0] - 1] == 0).all()
    assert [folder.info.codes[code] for code in events[:2, 2]] == [("ram-efr", 1), ("ram-efr", -1)]


def test_onsets_are_jittered_and_polarity_alternates(result, arguments):
    rows = [row for block in logged(arguments["out"], "schedule") for row in block["presentations"]]
    at, _, polarity = zip(*(row for row in rows if row[1] == "click-100"), strict=True)
    assert set(np.diff(polarity)) == {-2, 2}
    assert np.diff(at).mean() / 48000 == pytest.approx(0.1, abs=0.002)
    assert np.diff(at).std() / 48000 > 0.004


def test_a_seed_gives_one_result_at_any_speed_and_with_a_late_stop(result, tmp_path):
    listener = {"noise_uv": 0.5, "profile": "C", "audiogram": {1000: 0, 8000: 20}}
    slow = setup(tmp_path, efr() + click(target=5, cap=200), listener, {"stop_delay_s": 0.6}, speed=12)
    done = subprocess.run(command(**slow, subject="S01", ear="left"), capture_output=True, check=True)
    assert numbers(json.loads(done.stdout)) == numbers(result)
    assert b"ram-efr: done" in done.stderr


def test_a_quiet_listener_matches_the_prediction_within_one_percent(tmp_path):
    protocol = efr() + click(70, least=200) + click(100, least=200)
    result = stillear.run(**setup(tmp_path, protocol, {"noise_uv": 0.001, "profile": "B"}))
    compared = 0
    for recording in result.recordings:
        for name, predicted in result.profile["predicted"][recording.name]["B"].items():
            if name in ("efr_uv", "wave1_uv", "wave5_uv", "wave1_ms", "wave5_ms"):
                # The amplifier's own noise leaves a small wave I uncertain by nearly 1%.
                found = recording.metrics[name]
                assert found.value == pytest.approx(predicted, rel=0.01, abs=2 * found.sd), name
                compared += 1
    assert compared == 9


@pytest.mark.parametrize("profile", "NABCDE")
def test_the_true_profile_is_named(profile, tmp_path):
    (tmp_path / "audiogram.csv").write_text("frequency,hl\n1000,0\n8000,20\n")
    listener = {"noise_uv": 0.3, "profile": profile, "audiogram": {1000: 0, 8000: 20}}
    arguments = setup(tmp_path, efr(target=5), listener)
    result = stillear.run(**arguments, audiogram=tmp_path / "audiogram.csv")
    assert result.recordings[0].stop == "target"
    assert result.profile["nearest"] == profile


def test_a_script_needs_no_main_guard(tmp_path):
    arguments = {name: str(value) for name, value in setup(tmp_path, efr(target=100)).items()}
    script = f"import stillear\nprint(stillear.run(**{arguments | {'seed': 2}!r}).profile['summary'])"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("a normal cochlea is assumed") == 1


def test_both_ears_share_a_visit_and_each_is_confirmed(tmp_path):
    arguments = setup(tmp_path, efr(target=100), virtual={"prompts": True})
    done = subprocess.run(command(**arguments, ear="both"), input="y\ny\n", capture_output=True, text=True)
    right, left = json.loads(done.stdout)["sessions"]
    assert (right["ear"], left["ear"], right["visit"]) == ("right", "left", left["visit"])
    assert "LEFT ear" in done.stderr
    assert left["complete"]


@pytest.mark.parametrize(
    ("protocol", "changes", "message"),
    [
        (click(110), {}, "105"),
        (efr(), {"speed": "fast"}, "speed"),
        (efr(), {"ear": "middle"}, "--ear left"),
        (efr(), {"listener": "nobody"}, "no listener"),
        (efr(), {"seed": -1}, "seed"),
        (efr(), {"gain_sd_db": -1}, "gain"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(protocol, changes, message, tmp_path):
    with pytest.raises(stillear.InputError, match=message):
        stillear.run(**setup(tmp_path, protocol) | changes)
    assert not list(tmp_path.glob("sessions/*/*"))


def test_a_rate_too_low_is_refused_before_any_sound(tmp_path):
    arguments = setup(tmp_path, click())
    arguments["rig"].write_text("[eeg]\nrate_hz = 512\n")
    with pytest.raises(stillear.InputError, match="512 Hz"):
        stillear.run(**arguments)
    assert not list(tmp_path.glob("sessions/*/*"))
