"""The operator's keys and answers, given through `watch`."""

import pytest

import stillear
from stillear import Command
from stillear.acq.safety import dose
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.acq.store.ledger import Account
from tests.sessions import click, efr, logged, numbers, setup


class Script:
    """Gives each command once its condition holds for a snapshot."""

    def __init__(self, *moves):
        self.moves, self.seen = list(moves), []

    def __call__(self, snapshot):
        self.seen.append(snapshot)
        if self.moves and self.moves[0][0](snapshot):
            return self.moves.pop(0)[1]
        return None


def counting(name, least=4):
    return lambda s: (
        s.state == "recording" and s.current and s.current.name == name and s.current.trials >= least
    )


def paused(snapshot):
    return snapshot.state == "paused"


def always(snapshot):
    return True


def test_pause_note_redo_skip_and_choosing_an_attempt(tmp_path):
    arguments = setup(tmp_path, efr(target=1, cap=60) + click(target=1), speed=10)
    script = Script(
        (counting("ram-efr"), Command("pause")),
        (paused, Command("note", "sneezed <b>")),
        (always, Command("pause")),
        (counting("ram-efr"), Command("redo")),
        (counting("click-100"), Command("skip")),
    )
    result = stillear.run(**arguments, watch=script)
    assert [(each["step"], each["outcome"], each["chosen"]) for each in result.attempts] == [
        ("ram-efr", "redone", False),
        ("ram-efr", "done", True),
        ("click-100", "skipped", True),
    ]
    assert [(each.stop, each.trials > 0) for each in result.recordings] == [
        ("limit", True),
        ("operator", True),
    ]
    assert [note["text"] for note in result.notes] == ["sneezed <b>"]
    assert not any("sneezed" in repr(each) for each in script.seen)
    assert all(key["samples"]["eeg"][1] > 0 for key in logged(arguments["out"], "key"))
    assert numbers(stillear.analyze(result.session)) == numbers(result)

    chosen = stillear.correct(result.session, attempts={"ram-efr": 1})
    assert (chosen.recordings[0].stop, chosen.attempts[0]["chosen"]) == ("operator", True)
    assert numbers(stillear.load_result(result.session)) == numbers(chosen)
    with pytest.raises(stillear.InputError, match="no attempt 3"):
        stillear.correct(result.session, attempts={"ram-efr": 3})


def test_extend_goes_past_the_cap_and_a_pick_can_be_corrected(tmp_path):
    script = Script((counting("click-100"), Command("extend")))
    result = stillear.run(**setup(tmp_path, click(target=1, cap=400), speed=10), watch=script)
    (automatic,) = result.recordings
    assert automatic.trials + automatic.rejected == 600

    latency = automatic.metrics["wave5_ms"].value + 0.3
    stillear.correct(result.session, picks=[("click-100", 5, latency)])
    (again,) = stillear.analyze(result.session).recordings
    assert again.metrics == automatic.metrics
    assert again.corrected["wave5_ms"].value == pytest.approx(latency, abs=0.07)
    with pytest.raises(stillear.InputError):
        stillear.correct(result.session, picks=[("no such click", 5, latency)])
    assert len(logged(tmp_path / "sessions", "correction")) == 1


def test_quit_keeps_the_sweeps_for_a_resume_and_a_step_can_be_redone_later(tmp_path):
    arguments = setup(tmp_path, efr(target=1, cap=60), speed=10)
    first = stillear.run(**arguments, watch=Script((counting("ram-efr"), Command("quit"))))
    assert (first.complete, first.recordings[0].stop) == (False, "operator")
    assert 4 <= first.recordings[0].trials < 60

    second = stillear.resume(first.session, speed="max")
    assert (second.complete, second.recordings[0].trials) == (True, 60)
    assert sum(len(each["presentations"]) for each in logged(arguments["out"], "epochs")) <= 62
    assert len(SessionFolder(first.session).segments("eeg")) == 2

    third = stillear.resume(first.session, redo=["ram-efr"], speed="max")
    assert [each["chosen"] for each in third.attempts] == [False, True]


def test_nothing_plays_without_a_yes(tmp_path):
    arguments = setup(tmp_path, efr(), virtual={"prompts": True})
    result = stillear.run(**arguments, watch=Script((lambda s: s.state == "asking", Command("no"))))
    assert "did not confirm" in result.ended
    assert not logged(arguments["out"], "schedule")
    assert SessionFolder(result.session).report_path.exists()


def test_each_louder_level_above_80_db_needs_a_yes(tmp_path):
    protocol = "".join(click(level, target=500) for level in (70, 90, 100))
    arguments = setup(tmp_path, protocol, virtual={"prompts": True})
    script = Script(
        (lambda s: "RIGHT ear" in s.message, Command("yes")),
        (lambda s: "90 dB" in s.message, Command("yes")),
        (lambda s: "100 dB" in s.message, Command("no")),
    )
    result = stillear.run(**arguments, watch=script)
    assert [each["outcome"] for each in result.attempts] == ["done", "done", "skipped"]
    played = {row[1] for block in logged(arguments["out"], "schedule") for row in block["presentations"]}
    assert played == {"click-70", "click-90"}


def test_the_dose_adds_up_over_an_ears_sessions_of_the_day(tmp_path):
    arguments = setup(tmp_path, efr(target=100))
    first = stillear.run(**arguments, subject="S02")
    had = Account(arguments["out"], SessionFolder(first.session).info).earlier
    assert (had.test, had.other) == (pytest.approx(first.dose_percent), 0)
    # 68 dB SPL is 16 dB under 85 dBA, at which 288 s make 1%.
    seconds = 0.4 * sum(len(each["presentations"]) for each in logged(arguments["out"], "schedule"))
    assert first.dose_percent == pytest.approx(seconds / 288 / 10**1.586, rel=0.05)

    log = events.EventWriter(SessionFolder(first.session).log)
    log.write(events.Scheduled(presentations=[], seconds=1, dose_percent=dose.LIMIT_PERCENT))
    log.close()
    with pytest.raises(stillear.InputError, match="dose"):
        stillear.run(**arguments, subject="S02")


def test_a_protocol_can_stop_once_the_profile_is_settled(tmp_path):
    protocol = "stop_when_settled = true\n" + efr(target=3) + click()
    result = stillear.run(**setup(tmp_path, protocol, {"noise_uv": 0.1, "profile": "E"}), gain_sd_db=0)
    assert [each["outcome"] for each in result.attempts] == ["done", "unneeded"]
    assert (result.complete, result.profile["best"]) == (True, "E")
