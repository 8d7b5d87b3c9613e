"""Threshold searches at several frequencies at once."""

import itertools
from types import SimpleNamespace

import msgspec
import pytest

import stillear
from scripts.bench.together_errors import runs
from stillear.acq.safety.levels import check_levels, masking_advice
from stillear.configs.loader import load_protocol
from stillear.configs.rig import RigConfig
from stillear.dsp.kinds.abr.audiogram import searched_threshold
from stillear.dsp.kinds.abr.audiogram_step import AudiogramStep
from stillear.dsp.kinds.abr.thresholds import next_confirmed_level
from tests.sessions import numbers, setup

LEVELS = list(range(30, 95, 5))
PROTOCOL = """
ears_together = true
[[steps]]
name = "burst"
test = "abr-audiogram"
frequencies_hz = [1000, 4000]
step_db = 10
lowest_db = 50
least_trials = 200
target_nv = 20
"""


def search(responds):
    heard = {}
    while (level := next_confirmed_level(LEVELS, 70, heard)) is not None:
        heard[level] = responds(level)
    return searched_threshold(1000, {level: "present" if heard[level] else "absent" for level in heard})


@pytest.mark.parametrize("true", LEVELS)
def test_the_search_finds_any_threshold(true):
    found = search(lambda level: level >= true)
    assert (found["threshold_db"], found["threshold_db_nhl"]) == (true, pytest.approx(true - 21.5, abs=0.5))


@pytest.mark.parametrize("false", [70, 80])
def test_one_false_response_gives_a_deaf_ear_no_threshold(false):
    assert search(lambda level: level == false)["threshold_db"] is None


@pytest.mark.parametrize("crossing_db", [65, 40])
def test_no_level_is_played_that_the_other_ear_could_hear(crossing_db):
    conditions = load_protocol("audiogram").for_session("right", crossing_db).conditions()
    rig = RigConfig(crossing_db=crossing_db)
    check_levels(conditions, rig)
    assert not masking_advice(conditions, rig, None)
    assert max(each.sound.level_db for each in conditions) == min(90, crossing_db + 30)


def test_a_burst_waits_for_a_loud_lower_one():
    step = AudiogramStep(name="b", frequencies_hz=(500, 1000, 2000))
    ended = {"b-500-70": "absent", "b-1000-70": "present", "b-2000-70": "absent"}

    def recording(name):
        result = SimpleNamespace(response=ended.get(name), upper_bound=1, stop="target", rejected=0, trials=1)
        return SimpleNamespace(stop=ended.get(name), result=lambda: result)

    recordings = {each.name: recording(each.name) for each in step.conditions()}
    assert [each.name for each in step.choose(recordings)] == ["b-500-80", "b-2000-80"]
    # Now 1 kHz is due at 80 dB too, and waits for the octave below it.
    ended["b-1000-70"] = "absent"
    recordings = {each.name: recording(each.name) for each in step.conditions()}
    assert [each.name for each in step.choose(recordings)] == ["b-500-80", "b-2000-80"]


@pytest.mark.parametrize(
    "keys",
    [{"frequencies_hz": [1000, 1200]}, {"frequencies_hz": [250]}, {"alternate": False}, {"species": "mouse"}],
)
def test_settings_that_would_spoil_it_are_refused(keys):
    with pytest.raises(msgspec.ValidationError, match=next(iter(keys)) + "|period_ms"):
        msgspec.convert({"name": "b", **keys}, AudiogramStep)


def test_overlapping_epochs_leave_the_noise_estimate_true():
    false, ratio = runs("audiogram, 500 Hz", "virtual", 25, seed=1)
    assert false <= 0.08 and ratio == pytest.approx(1, abs=0.15)


def test_a_hearing_ear_gets_its_audiogram_and_a_deaf_one_none(tmp_path):
    arguments = setup(tmp_path, PROTOCOL)
    arguments["listener"].write_text(
        "noise_uv = 0.3\n[left]\ndeaf = true\n[right.audiogram]\n2000 = 0\n4000 = 35\n"
    )
    with arguments["rig"].open("a") as rig:
        rig.write("[eeg]\nrate_hz = 4096\n")
    visit = stillear.run_visit(**arguments)
    right, left = visit.sessions
    low, high = right.thresholds
    assert (low["frequency_hz"], low["scale"]) == (1000, "dB peSPL")
    assert 50 <= low["threshold_db"] <= 70 and high["threshold_db"] >= low["threshold_db"] + 10
    assert [each["threshold_db"] for each in left.thresholds] == [None, None]
    assert right.plots[0].y_label == "dB nHL" and not right.warnings
    assert visit.listener_s < 0.5 * sum(
        each.seconds for each in itertools.chain(right.recordings, left.recordings)
    )
    assert numbers(stillear.analyze(right.session)) == numbers(right)
