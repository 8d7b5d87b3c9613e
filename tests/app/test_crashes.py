"""Kills, signals, a full disk and cut files. None may lose what was recorded."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import stillear
from stillear.acq.store.folder import SessionFolder
from tests.needs import missing
from tests.sessions import click, command, efr, family, gone, logged, numbers, setup, start, wait_for

posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")


def running(tmp_path, **options):
    arguments = setup(tmp_path, efr(target=1, cap=80), speed=10)
    front = start(arguments, **options)
    wait_for(lambda: len(logged(arguments["out"], "epochs")) >= 4)
    return front, next(arguments["out"].glob("*/*"))


@pytest.mark.parametrize("victim", ["front", "recorder", "rig"])
def test_a_killed_process_loses_nothing_and_the_session_resumes(victim, tmp_path):
    front, session = running(tmp_path)
    everyone = front.children(recursive=True)
    family(front)[victim].kill()
    _, errors = front.communicate()
    wait_for(lambda: gone(everyone), 30)
    assert "Traceback" not in errors
    if victim != "front":
        assert front.returncode == 1
        assert "--resume" in errors

    (kept,) = stillear.analyze(session).recordings
    assert (kept.trials >= 8, kept.stop) == (True, "fault")
    assert stillear.report(session).exists()
    assert mne.io.read_raw_brainvision(session / "raw/eeg-001.vhdr", verbose="error").times[-1] > 8

    resumed = stillear.resume(session, speed="max")
    assert (resumed.complete, resumed.recordings[0].trials) == (True, 80)
    assert sum(len(each["presentations"]) for each in logged(session.parents[1], "epochs")) <= 82
    assert numbers(stillear.analyze(session)) == numbers(resumed)


def test_a_killed_profiler_costs_only_the_profile_and_a_live_session_is_not_resumed(tmp_path):
    front, session = running(tmp_path)
    family(front)["profiler"].kill()
    with pytest.raises(stillear.InputError, match="being recorded"):
        stillear.resume(session)
    result = json.loads(front.communicate()[0])
    assert (front.returncode, result["recordings"][0]["trials"], result["profile"]) == (0, 80, None)
    assert any("no profile" in each for each in result["warnings"])
    assert stillear.analyze(session).profile["best"]


@posix
@pytest.mark.parametrize(
    ("name", "reason", "stop"),
    [
        ("SIGINT", "Ctrl-C", "operator"),
        ("SIGHUP", "terminal was closed", "operator"),
        ("SIGTERM", "The system asked", "fault"),
    ],
)
def test_a_signal_from_the_terminal_ends_the_session_with_its_reason(name, reason, stop, tmp_path):
    front, session = running(tmp_path, start_new_session=True)
    (os.kill if name == "SIGTERM" else os.killpg)(front.pid, getattr(signal, name))
    assert "Traceback" not in front.communicate()[1]
    result = SessionFolder(session).read_result()
    assert reason in result.ended
    assert (result.recordings[0].stop, result.complete) == (stop, False)


@posix
@pytest.mark.parametrize("part", ["", "events.jsonl"])
def test_a_deleted_session_ends_at_once_and_says_what_is_gone(part, tmp_path):
    front, session = running(tmp_path)
    (session / part).rename(tmp_path / "elsewhere")
    printed, errors = front.communicate()
    assert front.returncode == 1
    assert f"({session / part}) is gone" in errors
    assert "Nothing is lost" not in errors
    assert json.loads(printed)["recordings"][0]["trials"] < 80


def on_small_disk(tmp_path, megabytes, script):
    """Runs a shell script with `disk` as a small drive that nothing else sees."""
    (tmp_path / "disk").mkdir()
    mount = ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs -o size={megabytes}m none disk && eval "$0"']
    if not shutil.which("unshare") or subprocess.call([*mount, "true"], cwd=tmp_path):
        missing("a small drive cannot be mounted here")
    return subprocess.run([*mount, script], cwd=tmp_path, capture_output=True, text=True)


def shell_line(tmp_path, speed):
    arguments = setup(tmp_path, efr(target=1, cap=200), speed=speed) | {"out": "disk"}
    return " ".join(f"'{word}'" for word in command(**arguments))


def test_too_little_free_space_is_refused_before_the_start(tmp_path):
    done = on_small_disk(tmp_path, 10, shell_line(tmp_path, "max"))
    assert done.returncode == 2
    assert "Free some space" in done.stderr


def test_a_disk_that_fills_up_ends_the_session_with_its_result(tmp_path):
    fill = (
        "until grep -qs '\"epochs\"' disk/*/*/events.jsonl; do sleep 0.05; done; cat /dev/zero > disk/filler"
    )
    done = on_small_disk(
        tmp_path, 100, f"({fill}) & {shell_line(tmp_path, 10)}; echo $? >&2; cp -r disk/virtual ."
    )
    assert done.stderr.split()[-1] == "1"
    session = next(tmp_path.glob("virtual/*"))
    result = SessionFolder(session).read_result()
    assert "No space left" in result.ended
    assert stillear.analyze(session).recordings[0].trials == result.recordings[0].trials > 0


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return stillear.run(**setup(tmp_path_factory.mktemp("whole"), efr(target=100) + click(target=500)))


@pytest.mark.parametrize(
    "name",
    [
        "session.json",
        "events.jsonl",
        "result.json",
        "raw/eeg-001.eeg",
        "raw/eeg-001.vmrk",
        "raw/eeg-001.vhdr",
    ],
)
def test_a_cut_file_leaves_the_steps_readable_or_is_named(name, finished, tmp_path):
    session = Path(shutil.copytree(finished.session, tmp_path / "copy"))
    whole = (session / name).read_bytes()
    for cut in (0, *np.random.default_rng(0).integers(1, len(whole) - 1, 3)):
        (session / name).write_bytes(whole[:cut])
        try:
            result = stillear.load_result(session) if name == "result.json" else stillear.analyze(session)
        except stillear.InputError as error:
            assert name in str(error)
            continue
        for each, original in zip(result.recordings, finished.recordings, strict=False):
            assert each.stop != "target" or each.metrics == original.metrics or name.endswith(".eeg")
        if result.recordings != finished.recordings:
            assert name in " ".join(result.warnings) or "cut short" in result.ended


def test_a_newer_format_is_refused(finished, tmp_path):
    session = Path(shutil.copytree(finished.session, tmp_path / "copy"))
    for name, read in (
        ("result.json", stillear.load_result),
        ("events.jsonl", stillear.analyze),
        ("session.json", stillear.load_result),
    ):
        text = (session / name).read_text()
        (session / name).write_text(
            text.replace('"format": 1', '"format": 9').replace('"format":1', '"format":9')
        )
        with pytest.raises(stillear.InputError, match=f"{name} has format 9.*Upgrade"):
            read(session)


@pytest.mark.parametrize("sweeps", [0, 1])
def test_a_session_of_no_sweep_or_one_reports_and_exports(sweeps, finished, tmp_path):
    session = Path(shutil.copytree(finished.session, tmp_path / "copy"))
    (session / "result.json").unlink()
    lines = (session / "events.jsonl").read_text().splitlines()
    first = next(n for n, line in enumerate(lines) if '"epochs"' in line)
    block = json.loads(lines[first])
    block["presentations"], block["onsets"]["eeg"] = (
        block["presentations"][:sweeps],
        block["onsets"]["eeg"][:sweeps],
    )
    (session / "events.jsonl").write_text("\n".join([*lines[:first], json.dumps(block), ""]))
    assert [each.trials for each in stillear.load_result(session).recordings] == [sweeps]
    for words in (["report"], ["export", "--out", tmp_path / "exported"]):
        subprocess.run([sys.executable, "-m", "stillear", *words, session], check=True)
    assert "ram-efr" in (session / "report.html").read_text()
