"""Changes in mid-session, the set-up view's news, and the time left, given and seen through `watch`."""

import json

import numpy as np
import pytest

import stillear
from stillear import Command
from stillear.acq.store.folder import SessionFolder
from tests.app.test_operator import Script, always, counting, paused
from tests.sessions import click, efr, logged, numbers, setup


def replies(script):
    return list(dict.fromkeys(each.reply for each in script.seen if each.reply))


def told(words):
    return lambda snapshot: words in snapshot.reply


def test_changes_are_checked_logged_and_followed_by_a_resume_and_an_analysis(tmp_path):
    protocol = (
        click(70, target=1)
        + efr(target=1, cap=20)
        + "level_db = 80"
        + click(90, cap=100)
        + click(100, cap=100)
    )
    arguments = setup(tmp_path, protocol, speed=4)
    script = Script(
        (counting("click-70", 40), Command("pause")),
        (paused, Command("level", "110")),
        (told("above the rig's cap of 105"), Command("next", "click-100")),
        (told("must ascend"), Command("cap", "1e9")),
        (told("out of range"), Command("target", "nan")),
        (told("not a number"), Command("cap", "200000", "ram-efr")),
        (told("noise dose"), Command("target", "500")),
        (told("500 nV"), Command("cap", "40", "ram-efr")),
        (told("40 trials"), Command("next", "click-90")),
        (told("click-90 comes next"), Command("level", "70")),
        (told("click-70-again"), Command("show", name="click-70")),
        (lambda s: s.held, Command("pick", "5 6.5", "click-70")),
        (lambda s: any(mark.corrected for mark in s.held.plot.marks), Command("quit")),
    )
    first = stillear.run(**arguments, watch=script)
    assert not script.moves, replies(script)
    assert json.loads((SessionFolder(first.session).path / "session.json").read_text())["format"] == 2
    assert len(logged(arguments["out"], "goal") + logged(arguments["out"], "order")) == len(first.notes) == 5

    result = stillear.resume(first.session, speed="max")
    takes = [each["step"] for each in logged(arguments["out"], "take")]
    assert list(dict.fromkeys(takes)) == ["click-70", "click-70-again", "click-90", "ram-efr", "click-100"]
    found = {each.name: each for each in result.recordings}
    assert (found["click-70"].stop, found["click-70"].details["target_nv"]) == ("target", 500)
    assert found["click-70"].corrected["wave5_ms"].value == pytest.approx(6.5, abs=0.07)
    assert (found["ram-efr"].trials, found["click-70-again"].level_db) == (40, 70)
    assert found["click-70-again"].details["target_nv"] == 500
    assert numbers(stillear.analyze(result.session)) == numbers(result)


def test_a_level_is_added_to_both_ears_while_they_record_and_the_series_is_stacked(tmp_path):
    arguments = setup(tmp_path, "ears_together = true\n" + click(80, target=1, cap=300), speed=6)

    def stacked(ear):
        return [each.label for each in ear.plots[2].traces] == ["80 dB peSPL", "60 dB peSPL"]

    # A busy recorder redraws a series less often, so the operator pauses to see it.
    script = Script(
        (counting("click-80"), Command("level", "60")),
        (told("added"), Command("cap", "200", "click-60")),
        (counting("click-60", 30), Command("pause")),
        (lambda s: paused(s) and all(map(stacked, s.ears())), Command("pause")),
    )
    visit = stillear.run_visit(**arguments, watch=script)
    assert not script.moves
    for result in visit.sessions:
        assert [(each.name, each.trials) for each in result.recordings] == [
            ("click-80", 300),
            ("click-60", 200),
        ]
        assert numbers(stillear.analyze(result.session)) == numbers(result)
    late = [each for each in script.seen if counting("click-60")(each)][-1]
    assert 0 < np.ptp(late.eeg.high) < 500


def test_a_lead_comes_off_is_mended_and_its_warning_goes(tmp_path):
    faults = {"failure": "electrode-off", "failure_at_s": 6, "failure_for_s": 8}
    script = Script(
        (lambda s: paused(s) and "Cz has come off" in s.message and s.leads[0].problem == "off", None),
        (lambda s: "work again" in s.message, None),
        (always, Command("pause")),
    )
    result = stillear.run(**setup(tmp_path, click(target=1, cap=150), faults=faults, speed=10), watch=script)
    assert not script.moves and result.complete
    # The first and the last reading may span the moment at which it came off or was mended.
    hums = [each.leads[0].hum_uv for each in script.seen if paused(each) and each.leads[0].problem == "off"]
    assert max(hums) == pytest.approx(3000 / 2**0.5, rel=0.02)
    cleared = next(n for n, each in enumerate(script.seen) if "work again" in each.message)
    assert not any("come off" in str(each.warnings) for each in script.seen[cleared:])
    assert script.seen[-1].warnings == [] and script.seen[-1].ending == "complete"
    assert next(filter(paused, script.seen)).trouble and not any(s.trouble for s in script.seen[cleared:])
    assert any("come off" in each for each in result.warnings)


def test_a_step_that_is_moved_behind_a_control_asks_for_the_clamp_to_come_off(tmp_path):
    clamped = click(70, cap=20) + 'control = true\nprompt = "Clamp the tube."'
    protocol = clamped + click(60, cap=20) + 'prompt = "Take the clamp off."' + click(50, cap=20)
    script = Script(
        (lambda s: "RIGHT ear" in s.message, Command("yes")),
        (lambda s: "Clamp the tube" in s.message, Command("next", "click-50")),
        (told("comes next"), Command("no")),
        (lambda s: "reaches the ear again. Start click-50?" in s.message, Command("quit")),
    )
    stillear.run(**setup(tmp_path, protocol, virtual={"prompts": True}), watch=script)
    assert not script.moves
