"""Both ears in one call."""

import inspect
import json

import pytest

import stillear
from stillear.cli.live import record_and_print
from stillear.jobs import visit as job
from tests.sessions import OTHER_EAR, efr, numbers, setup

RIGHT, LEFT = stillear.Result(ear="right"), stillear.Result(ear="left", complete=False)


def test_it_takes_the_arguments_of_run():
    assert inspect.signature(stillear.run_visit).parameters == inspect.signature(stillear.run).parameters


def test_each_ear_is_the_session_that_run_gives(tmp_path):
    arguments = setup(tmp_path, efr(target=100), seed=5)
    visit = stillear.run_visit(**arguments, visit="V1")
    assert [(each.ear, each.seed, each.visit) for each in visit.sessions] == [
        ("right", 5, "V1"),
        ("left", 6, "V1"),
    ]
    alone = stillear.run(**arguments | {"seed": 6, "out": tmp_path / "alone"}, ear="left")
    assert numbers(visit.sessions[1], OTHER_EAR) == numbers(alone, OTHER_EAR)
    assert visit.ears["verdict"] != "difference likely" and "ears" not in alone.profile


def test_what_would_stop_the_second_ear_is_refused_before_the_first(tmp_path):
    arguments = setup(tmp_path, efr())
    (tmp_path / "right.csv").write_text("ear,frequency_hz,db_hl\nright,1000,10\n")
    for changes, message in (
        ({"ear": "left"}, "call `run` for one"),
        ({"seed": 2**63 - 1}, "The seed is"),
        ({"audiogram": tmp_path / "right.csv"}, "left"),
    ):
        with pytest.raises(stillear.InputError, match=message):
            stillear.run_visit(**arguments | changes)
    with pytest.raises(stillear.InputError, match="run_visit"):
        stillear.run(**arguments, ear="both")
    assert not arguments["out"].exists()


@pytest.fixture
def ears(monkeypatch, tmp_path):
    """Makes a visit whose ears end in these results or errors."""

    def visit(**outcomes):
        def record(request):
            if isinstance(outcomes[request.ear], Exception):
                raise outcomes[request.ear]
            return [outcomes[request.ear]]

        monkeypatch.setattr(job, "record", record)
        return stillear.run_visit(**setup(tmp_path, efr()))

    return visit


def test_an_incomplete_ear_ends_the_visit(ears):
    ended = stillear.Result(ear="right", complete=False)
    assert ears(right=ended, left=LEFT).sessions == [ended]


@pytest.mark.parametrize(
    ("error", "kept", "exits_as"),
    [
        (stillear.Unfinished("No samples.", LEFT), [RIGHT, LEFT], stillear.Fault),
        (stillear.Fault("The recorder ended."), [RIGHT], stillear.Fault),
        (stillear.InputError("The disk is full."), [RIGHT], stillear.InputError),
    ],
)
def test_the_finished_ear_outlives_a_fault_in_the_other(ears, error, kept, exits_as, capsys):
    with pytest.raises(stillear.Unfinished, match=str(error)) as raised:
        ears(right=RIGHT, left=error)
    assert (raised.value.visit.sessions, raised.value.result) == (kept, kept[-1])
    with pytest.raises(exits_as):
        record_and_print(lambda: ears(right=RIGHT, left=error), as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert list(printed) == ["format", "sessions", "listener_s", "ears"]
    assert [each["ear"] for each in printed["sessions"]] == [each.ear for each in kept]
