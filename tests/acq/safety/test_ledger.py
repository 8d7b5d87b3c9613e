import os
import subprocess
import sys
import time

import pytest
from msgspec.structs import replace

from stillear.acq.safety.dose import Dose, forecast
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.acq.store.ledger import Account, ledger_folder
from stillear.configs.rig import RigConfig
from stillear.dsp.errors import Fault, InputError
from tests.acq.safety.test_preflight import playing, steady
from tests.needs import ROOT, shared
from tests.sessions import start

RIG = RigConfig()
THIRD = playing(steady(100), most=750)


def session(number=0, **changes):
    started = f"2026-01-05T10:00:0{number}.000+01:00"
    empty = {"version": "0", "visit": "v", "seed": 0, "protocol_name": "", "protocol": None, "rig_name": ""}
    info = SessionInfo(subject="S01", ear="left", started=started, simulated=False, rig={}, **empty)
    return replace(info, **changes)


def give(out, info, dose):
    account = Account(out, info)
    with account.claimed([], RIG):
        account.charge(dose)


def test_each_ear_adds_up_across_folders_and_spellings(tmp_path):
    give(tmp_path / "a", session(0), Dose(20, 1))
    give(tmp_path / "b", session(1, subject="s01", ear="right"), Dose(4, 10))
    give(tmp_path / "a", session(2, subject="S02"), Dose(7, 7))
    account = Account(tmp_path / "c", session(3))
    assert account.earlier == Dose(30, 5)
    with pytest.raises(InputError, match=r"has had 30\.0% today"), account.claimed(THIRD, RIG):
        pass


def test_a_live_run_counts_in_full_and_an_ended_one_as_it_played(tmp_path):
    most = forecast(THIRD, RIG)[1].test
    first, second = Account(tmp_path / "a", session(0)), Account(tmp_path / "b", session(1))
    with first.claimed(THIRD, RIG):
        first.charge(Dose(2))
        assert Account(tmp_path, session(2)).earlier.test == pytest.approx(most)
        with pytest.raises(InputError, match="still running"), second.claimed(THIRD, RIG):
            pass
    with second.claimed(THIRD, RIG):
        assert second.earlier == Dose(2)


def test_a_run_that_outgrows_its_share_cannot_take_anothers(tmp_path):
    first, second = Account(tmp_path, session(0)), Account(tmp_path, session(1))
    with first.claimed([], RIG), second.claimed(THIRD, RIG):
        first.charge(Dose(10))
        with pytest.raises(Fault, match="This ear has had 50%"):
            first.charge(Dose(10))
        with pytest.raises(Fault, match="The other ear has had 50%"):
            first.charge(Dose(0, 51))
        second.charge(forecast(THIRD, RIG)[1])


def test_a_killed_run_keeps_its_dose_and_frees_the_rest(tmp_path, ledger):
    script = (
        "import os, pathlib; from tests.acq.safety.test_ledger import *\n"
        "account = Account(pathlib.Path('none'), session())\n"
        "with account.claimed(THIRD, RIG): account.charge(Dose(3)); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
    (entry,) = ledger.glob("*.jsonl")
    entry.write_bytes(entry.read_bytes() + b'{"subject":"s0')
    assert Account(tmp_path, session(1)).earlier == Dose(3)


def test_a_sessions_log_counts_once_and_also_without_the_ledger(tmp_path):
    for number in (0, 1):
        log = events.EventWriter(SessionFolder.create(tmp_path, session(number)).log)
        log.write(events.Scheduled(presentations=[], seconds=1, dose_percent=5))
        log.close()
    give(tmp_path, session(0), Dose(5))
    assert Account(tmp_path, session(2)).earlier == Dose(10)


def test_simulated_and_real_doses_never_meet(tmp_path, ledger):
    simulated = Account(tmp_path, session(0, simulated=True))
    with simulated.claimed(THIRD, RIG):
        simulated.charge(Dose(9))
        assert not ledger.exists()
        give(tmp_path, session(1), Dose(4))
        assert Account(tmp_path, session(2)).earlier == Dose(4)
        assert Account(tmp_path / "other", session(3, simulated=True)).earlier == Dose()
        assert Account(tmp_path, session(3, simulated=True)).earlier == forecast(THIRD, RIG)[1]


@pytest.mark.parametrize(("days", "files"), [(1.05, 1), (9, 0)])
def test_an_earlier_day_does_not_count_and_goes_after_a_week(tmp_path, ledger, days, files):
    give(tmp_path, session(), Dose(40))
    os.utime(next(ledger.glob("*.jsonl")), (time.time() - days * 86400,) * 2)
    assert Account(tmp_path, session(1)).earlier == Dose()
    assert len(list(ledger.glob("*.jsonl"))) == files


def test_nothing_plays_without_a_ledger(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("STILLEAR_LEDGER", str(tmp_path / "file" / "dose"))
    with pytest.raises(InputError, match="Cannot keep the dose ledger"):
        Account(tmp_path, session())
    monkeypatch.delenv("STILLEAR_LEDGER")
    assert ledger_folder().parts[-2:] == ("stillear", "dose")


def test_of_two_thirds_at_once_the_second_is_refused(tmp_path):
    cases = shared("cases/awkward")
    files = {"protocol": cases / "third-of-a-dose.toml", "rig": cases / "rig-high-caps.toml"}
    runs = [start({**files, "subject": "S1", "speed": "max", "out": tmp_path}) for _ in range(2)]
    messages = "".join(each.communicate()[1] for each in runs)
    assert sorted(each.returncode for each in runs) == [0, 2]
    assert "noise dose" in messages
    assert len(list(tmp_path.glob("S1/*"))) == 1
