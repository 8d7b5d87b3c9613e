"""Both ears at the same time, on the virtual rig."""

import json
import os
import shutil
from pathlib import Path

import pytest

import stillear
from stillear.acq.store import raw
from stillear.dashboard.layout import frame
from stillear.dashboard.progress_lines import ProgressLines
from stillear.monitor.booths import Booth
from stillear.views.pages import render
from tests.sessions import OTHER_EAR, family, gone, numbers, setup, start, wait_for

PROBE = """
[[steps]]
name = "dp"
test = "dpoae"
f2_hz = [2000]
l2_db = [65]
target_db_spl = -5
"""
STEPS = """
[[steps]]
name = "tone"
test = "efr"
modulation_hz = 107
left_modulation_hz = 113
duration_ms = 240
period_ms = 250
target_nv = 15
least_trials = 40

[[steps]]
name = "click"
test = "abr"
level_db = 80
period_ms = 25
jitter_ms = 10
target_nv = 15
"""
BOTH = "ears_together = true\n"


def log(result):
    return [json.loads(line) for line in Path(result.session, "events.jsonl").read_text().splitlines()]


def by_name(result):
    return {each.name: each for each in result.recordings}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The right ear hears, and the left is deaf."""
    arguments = setup(
        tmp_path_factory.mktemp("both"), BOTH + PROBE + STEPS, virtual={"microphone": True, "prompts": True}
    )
    arguments["listener"].write_text("noise_uv = 0.5\n[left]\ndeaf = true\n")
    seen = []

    def watch(snapshot):
        seen.append(snapshot)

    return stillear.run_visit(**arguments, yes=True, watch=watch), seen


def test_each_ear_gets_its_own_response_and_a_deaf_one_none(recorded):
    right, left = recorded[0].sessions
    assert (right.ear, left.ear, right.complete, left.complete) == ("right", "left", True, True)
    assert [by_name(each)["tone"].details["modulation_hz"] for each in (right, left)] == [107, 113]
    for name in ("dp-2000-65", "tone", "click"):
        assert (by_name(right)[name].response, by_name(left)[name].response != "present") == ("present", True)


def test_the_ears_listen_together_but_share_one_probe(recorded):
    visit = recorded[0]
    blocks = [[e["presentations"] for e in log(each) if e["event"] == "schedule"] for each in visit.sessions]
    playing = {
        (right[0][1] if right else None, left[0][1] if left else None)
        for right, left in zip(*blocks, strict=True)
    }
    assert {("tone", "tone"), ("click", "click"), ("dp-2000-65", None), (None, "dp-2000-65")} <= playing
    assert not any(right and left and right.startswith("dp") for right, left in playing)
    asked = [each["question"] for each in log(visit.sessions[0]) if each["event"] == "answer"]
    assert [each.split(".")[0] for each in asked[2:]] == [
        "Put the probe in the RIGHT ear",
        "Put the probe in the LEFT ear",
        "See that each ear has its own earphone, well seated",
    ]
    one_by_one = sum(each.seconds for result in visit.sessions for each in result.recordings)
    assert 0.5 * one_by_one < visit.listener_s < one_by_one


def test_the_left_ears_profile_compares_the_two_across_their_rates(recorded):
    right, left = recorded[0].sessions
    assert "ears" not in right.profile and recorded[0].ears == left.profile["ears"]
    assert {each["recording"] for each in recorded[0].ears["measures"]} >= {"tone", "click"}


def test_each_ear_has_its_own_dose(recorded):
    right, left = recorded[0].sessions
    assert left.dose_percent == pytest.approx(right.dose_percent, rel=0.3) and right.dose_percent > 0
    assert not any(each.get("other_dose_percent") for each in log(right))


def test_the_raw_data_are_stored_once_and_either_folder_stands_alone(recorded, tmp_path):
    right, left = recorded[0].sessions
    assert os.path.samefile(*(Path(each.session, "raw/eeg-001.eeg") for each in (right, left)))
    for result in (right, left):
        alone = shutil.copytree(result.session, tmp_path / result.ear / "S01/moved")
        assert numbers(stillear.analyze(alone), OTHER_EAR) == numbers(result, OTHER_EAR)


def test_a_disk_without_hard_links_gets_two_copies(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    writer = raw.SegmentWriter(tmp_path / "a", "eeg", 1000, ["Cz"], ["µV"], [tmp_path / "b"])
    writer.append([[1.0], [2.0]])
    writer.close()
    for folder in "ab":
        assert raw.SegmentReader(tmp_path / folder, "eeg", 1, 1).read(0, 2).tolist() == [[1], [2]]


def test_every_screen_shows_both_ears(recorded):
    live = [
        each for each in recorded[1] if each.current and each.current.name == "tone" and each.current.trials
    ]
    for size in ((80, 24), (160, 45)):
        rows = frame(live[-1], *size, [])
        assert [row.cell_len for row in rows] == [size[0]] * size[1]
        screen = " ".join(" ".join(row.plain for row in rows).split())
        assert all(text in screen for text in ("R right ear", "L left ear", "107 Hz", "113 Hz", " left "))
    page = render("booths.html", booths=[Booth("tcp://127.0.0.1:1", live[-1])])
    assert "107 Hz RAM" in page and "113 Hz RAM" in page
    assert any("Left ear: tone: trials" in each for each in ProgressLines().update(live[-1]))
    assert all(each.truth for each in recorded[1][-1].ears())


def test_pause_and_redo_act_on_both(tmp_path):
    keys = ["pause", "pause", "redo"]

    def operator(snapshot):
        playing = snapshot.state == "recording" and snapshot.current and snapshot.current.trials
        if keys and (snapshot.state == "paused") == (len(keys) == 2) and (playing or len(keys) == 2):
            return stillear.Command(keys.pop(0))

    visit = stillear.run_visit(**setup(tmp_path, BOTH + STEPS, speed=15), watch=operator)
    assert not keys
    for result in visit.sessions:
        assert [each["outcome"] for each in result.attempts].count("redone") == 1
        assert result.complete and numbers(stillear.analyze(result.session)) == numbers(result)


def test_after_a_kill_one_resume_finishes_both(tmp_path):
    arguments = setup(tmp_path, BOTH + STEPS, speed=5)
    front = start(arguments | {"ear": "both"})
    wait_for(
        lambda: any(
            p.read_text().count('"epochs"') > 2 for p in arguments["out"].glob("*/*left/events.jsonl")
        )
    )
    processes = family(front)
    processes["recorder"].kill()
    assert "--resume" in front.communicate()[1]
    wait_for(lambda: gone(processes.values()))
    left, right = sorted(arguments["out"].glob("*/*"))
    assert stillear.resume(left, speed="max").ear == "left"
    for folder, rate_hz in ((right, 107), (left, 113)):
        result = stillear.load_result(folder)
        tone = by_name(result)["tone"]
        assert (result.complete, tone.response, tone.details["modulation_hz"]) == (True, "present", rate_hz)
        assert len(result.attempts) == 2 and numbers(stillear.analyze(folder)) == numbers(result)
    before = (left / "events.jsonl").read_bytes()
    assert len(stillear.resume(right, redo=["click"], speed="max").attempts) == 3
    assert (left / "events.jsonl").read_bytes() == before


def test_a_masker_is_refused_while_both_ears_are_tested(tmp_path):
    arguments = setup(tmp_path, BOTH + STEPS, rig={"masker_db": 40})
    with pytest.raises(stillear.InputError, match="masked"):
        stillear.run_visit(**arguments)
    assert not arguments["out"].exists()
