import json
import re
import subprocess
import sys

import msgspec
import pytest
import zmq

from stillear.acq.ipc.keys import make_keys
from stillear.dsp.errors import InputError
from stillear.monitor.booths import Booth, Booths
from stillear.monitor.wall import wall
from stillear.views.status import STALE_S
from tests.app.booth import Publishing, free_address, listen_until
from tests.app.pictures import snapshot
from tests.needs import ROOT


def monitor(*arguments):
    command = [sys.executable, "-m", "stillear", "monitor", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60)


def test_a_monitor_joins_late_goes_stale_and_survives_a_restart():
    address = free_address()
    with Publishing(address, run="first"):
        booths = Booths([address])
        (booth,) = booths.all
        assert "Waiting" in booth.notice
        listen_until(booths, lambda: booth.snapshot)
        assert booth.snapshot.plots == snapshot().plots and not booth.notice
    with booths:
        booth.heard -= STALE_S
        assert booth.notice.startswith("STALE")
        with Publishing(address, run="second"):
            listen_until(booths, lambda: booth.snapshot.run == "second")
            assert not booth.notice


def test_a_finished_session_is_not_called_stale():
    booth = Booth("tcp://127.0.0.1:1", snapshot(state="done"))
    booth.heard -= 65
    assert booth.notice.startswith("This session ended 1:05 ago")


@pytest.mark.parametrize(
    ("message", "said"),
    [
        (b'{"format": 2, "plots": 3}', "Update Stillear"),
        (b"\xff\x00", "other than a snapshot"),
        (b"{}", "other than a snapshot"),
        (b'{"format": 1, "state": "dancing"}', "other than a snapshot"),
        (b'{"format": 1, "profile": {"best": 3}}', "`profile` is not as Stillear writes it"),
        (b'{"format": 1, "truth": {"ohc_loss_db": {"high": 3}}}', "`truth` is not as Stillear writes it"),
    ],
)
def test_a_message_that_cannot_be_read_is_named_and_outlived(message, said):
    booth = Booth("tcp://127.0.0.1:1")
    booth.receive(message)
    assert said in booth.notice and booth.snapshot is None
    booth.receive(b'{"format": 1, "subject": "S02", "added_later": 1}')
    assert booth.snapshot.subject == "S02" and not booth.notice


def test_only_a_listed_key_gets_snapshots(tmp_path):
    make_keys(tmp_path, ["listed", "struck"])
    (tmp_path / "recorder" / "allowed" / "struck.key").unlink()
    address = free_address()
    with (
        Publishing(address, tmp_path),
        Booths([address], tmp_path / "struck") as struck,
        Booths([address]) as keyless,
        Booths([address], tmp_path / "listed") as listed,
    ):
        listen_until(listed, lambda: listed.all[0].snapshot and listed.all[0].snapshot.sequence > 20)
        assert not struck.poll(0.1) and not keyless.poll(0.1)


def test_an_address_to_listen_on_is_not_one_to_watch():
    with pytest.raises(InputError, match="names no computer"):
        Booths(["tcp://*:5556"])


def test_several_booths_are_tiled_or_listed():
    booths = [Booth(f"tcp://127.0.0.1:{k}", snapshot(subject=f"S0{k}")) for k in (1, 2, 3)]
    booths[2].heard -= 10
    small, large = ("\n".join(row.plain for row in wall(booths, 1, *size)) for size in ((80, 24), (170, 50)))
    assert (small.count("Residual noise"), large.count("Residual noise")) == (1, 3)
    assert large.count("RECORDING") == large.count("Session ends in") == 2
    assert small.count("S02") == 2 and "S03 R ● STALE" in small
    for screen in (small, large):
        assert "S01" in screen and "S03" in screen and "● STALE" in screen


def test_an_alarm_shows_even_if_its_booth_has_no_line():
    booths = [Booth("tcp://127.0.0.1:1", snapshot(), name=f"Room {k}") for k in range(9)]
    booths[8].snapshot = snapshot(state="paused", trouble=True)
    assert "Room 8 PAUSED" in wall(booths, 0, 80, 24)[-1].plain


def test_booths_have_names():
    with Booths(["Room 2 = north=tcp://127.0.0.1:5556", "tcp://127.0.0.1:5557"]) as booths:
        assert [(each.name, each.address) for each in booths.all] == [
            ("Room 2 = north", "tcp://127.0.0.1:5556"),
            ("Booth 2", "tcp://127.0.0.1:5557"),
        ]


def test_past_sessions_stay_within_reach():
    booth, done = Booth("tcp://127.0.0.1:1"), {"state": "done", "ending": "complete"}
    for run, changes in enumerate([done, {}, {"state": "fault", "recordings": []}, {"ear": "left"}]):
        for _ in range(2):
            booth.receive(msgspec.json.encode(snapshot(run=str(run), subject=f"S{run}", **changes)))
    latest, cut, whole = ("\n".join(row.plain for row in wall([booth], 0, 100, 30, k)) for k in range(3))
    assert [each.subject for each in booth.earlier] == ["S1", "S0"]
    assert "S3" in latest and "e earlier session" in latest
    assert "S1" in cut and "● END UNKNOWN" in cut and "S0" in whole and "● DONE" in whole
    for run in range(4, 30):
        booth.receive(msgspec.json.encode(snapshot(run=str(run), **done)))
    assert [each.run for each in booth.earlier] == [str(run) for run in range(28, 20, -1)]


@pytest.mark.parametrize("ending", [None, "one added later"])
def test_another_releases_recorder_is_not_called_done_with_steps_to_go(ending):
    booth = Booth("tcp://127.0.0.1:1")
    booth.receive(msgspec.json.encode(snapshot(state="done", ending=ending)))
    assert booth.status == ("stopped early", "attention")


def test_once_prints_the_next_snapshot_of_each_booth():
    first, second = free_address(), free_address()
    with Publishing(first), Publishing(second, subject="S02"):
        one = json.loads(monitor(first, "--once", "--json").stdout)
        both = json.loads(monitor(first, second, "--once", "--json").stdout)
    assert one["format"] == 1 and one["recordings"][0]["metrics"]["wave5_uv"]["value"] == 0.412
    assert [each["snapshot"]["subject"] for each in both["booths"]] == ["S01", "S02"]


@pytest.mark.parametrize("mode", [["--once", "--json"], []])
def test_silence_is_a_fault_with_a_remedy(mode):
    done = monitor(free_address(), "--timeout", "0.2", *mode)
    assert (done.returncode, done.stdout) == (1, "")
    assert "No snapshot came" in done.stderr and "Traceback" not in done.stderr


def test_the_manuals_subscriber_works(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/monitors.md").read_text("utf-8"), re.DOTALL)
    assert len(code.strip().splitlines()) <= 10
    address, names = free_address(), {}
    with Publishing(address, state="done"):
        exec(code.replace("tcp://127.0.0.1:5556", address), names)
    names["socket"].close()
    assert isinstance(names["socket"], zmq.Socket)
    assert "('click-100', 1234)" in capsys.readouterr().out
