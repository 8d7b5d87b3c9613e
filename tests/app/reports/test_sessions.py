"""Reports and monitors with stored and live sessions."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
import pytest

from stillear.acq.ipc.commands import Command
from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.dsp.errors import InputError
from stillear.jobs.report import report
from stillear.jobs.run import run
from stillear.monitor.booths import Booths
from stillear.reports.answers import headlines
from stillear.stored.sessions import earlier_results
from tests.app.booth import free_address
from tests.app.pictures import result

PROTOCOL = """
[[steps]]
name = "click"
test = "abr"
level_db = 80
period_ms = 30
least_trials = 100
cap_trials = 400
"""


def stored(out, day, **changes):
    started = f"2026-01-{day:02}T09:00:00"
    fields = {"subject": "S01", "ear": "right", "simulated": False, "started": started} | changes
    info = SessionInfo(
        version="0.1.0",
        visit="1",
        seed=0,
        protocol_name="standard",
        protocol=None,
        rig_name="lab",
        rig={},
        **fields,
    )
    folder = SessionFolder.create(out, info)
    folder.write_result(result(**fields))
    return folder


def test_only_earlier_readable_sessions_of_the_same_ear_are_overlaid(tmp_path):
    stored(tmp_path, 1)
    stored(tmp_path, 2, ear="left")
    stored(tmp_path, 3, simulated=True)
    stored(tmp_path, 4, subject="S01?")  # Another code, which shares the folder.
    stored(tmp_path, 5).result_path.write_text('{"form')
    stored(tmp_path, 6).result_path.unlink()
    today, _ = stored(tmp_path, 7), stored(tmp_path, 8)
    assert [each.started for each in earlier_results(today)] == ["2026-01-01T09:00:00"]

    command = [sys.executable, "-m", "stillear", "report", today.path, "--json"]
    assert json.loads(subprocess.check_output(command))["reports"] == [str(today.report_path)]
    assert "2026-01-01 09:00" in today.report_path.read_text("utf-8")


def test_a_report_never_replaces_a_sessions_data(tmp_path):
    folder = stored(tmp_path, 1)
    with pytest.raises(InputError, match=r"\.html"):
        report(folder.path, folder.result_path)


def test_a_live_session_gives_monitors_its_result_and_only_the_report_its_notes(tmp_path):
    (tmp_path / "short.toml").write_text(PROTOCOL)
    address, notes, seen = free_address(), [Command("note", "<b>a private remark")], []

    def watch(snapshot):
        return notes.pop() if notes and snapshot.state == "recording" else None

    options = {"subject": "../<i>[red]", "out": tmp_path / "out", "speed": 5, "seed": 1}
    with Booths([address]) as booths, ThreadPoolExecutor() as pool:
        session = pool.submit(run, tmp_path / "short.toml", publish=address, watch=watch, **options)
        while booths.poll(0.2) or not session.done():
            seen.append(booths.all[0].snapshot)
    found = session.result()
    assert seen[-1].state == "done"
    assert seen[-1].recordings == [each.brief() for each in found.recordings]
    assert seen[-1].answers == headlines(found) != []
    assert b"private" not in msgspec.json.encode(seen)

    assert (tmp_path / "out").resolve() in Path(found.session).resolve().parents
    page = (Path(found.session) / "report.html").read_text("utf-8")
    assert "&lt;b&gt;a private remark" in page and "../&lt;i&gt;[red]" in page
