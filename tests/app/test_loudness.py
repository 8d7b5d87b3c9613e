"""A loudness session on the virtual rig, and the judgements that are added to it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stillear
from stillear.acq.store.folder import SessionFolder
from stillear.acq.store.ledger import Account
from stillear.configs.loader import load_protocol
from stillear.views.summary import result_text
from tests.sessions import logged, setup

PROTOCOL = """
[[steps]]
name = "loud"
test = "loudness"
level_db = [60, 80, 100]
target_nv = 30
least_trials = 40
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    snapshots = []
    arguments = setup(
        tmp_path_factory.mktemp("loudness"),
        PROTOCOL,
        listener={"noise_uv": 0.2},
        virtual={"microphone": True, "prompts": True},
    )
    return stillear.run(**arguments, yes=True, watch=snapshots.append), snapshots


@pytest.fixture
def session(recorded, tmp_path):
    source = Path(recorded[0].session)
    return shutil.copytree(source, tmp_path / source.parent.name / source.name)


def test_the_shipped_protocol_forecasts_over_an_hour():
    conditions = load_protocol("loudness").conditions()
    assert {each.sound.frequency_hz for each in conditions} == {1000, 4000}
    assert {tuple(one.stream for one in each.analyses) for each in conditions} == {("eeg", "microphone")}
    assert 60 < sum(each.likely * each.period_s for each in conditions) / 60 < 80


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("level_db = [100, 90, 80]", "must ascend"),
        ("level_db = [60, 70]", "three or more"),
        ("period_ms = 37", "next burst"),
    ],
)
def test_a_bad_series_is_refused(tmp_path, key, message):
    (tmp_path / "bad.toml").write_text(PROTOCOL.replace("level_db = [60, 80, 100]", key))
    with pytest.raises(stillear.InputError, match=message):
        load_protocol(tmp_path / "bad.toml")


def test_a_session_shows_the_curve_growing_and_ends_with_it(recorded):
    result, snapshots = recorded
    titles = [plot.title for plot in next(each for each in reversed(snapshots) if each.plots).plots]
    assert titles[:2] == ["Responses, 1 kHz", "Loudness growth, 1 kHz (an estimate)"]
    curves = result.loudness["1000"]
    for found in curves["fullsync"], curves["emission"]:
        assert found["levels_db"] == [60, 80, 100]
        assert found["low"][0] < found["log_loudness"][0] < found["high"][0] < found["log_loudness"][2]
    assert stillear.load_result(result.session).loudness == result.loudness
    assert "Loudness growth (an estimate" in result_text(result)
    assert "Loudness growth, 1000 Hz" in (Path(result.session) / "report.html").read_text(encoding="utf-8")


def test_a_virtual_listener_judges_and_a_later_analysis_agrees(recorded, session, tmp_path):
    result = stillear.judge(session, repeats=3, speed="max")
    assert len(logged(tmp_path, "judgement")) == 9
    assert 0.1 < result.loudness["1000"]["magnitude"]["slope"]["value"] < 0.45
    assert 0 < result.loudness["1000"]["fullsync"]["judged_mse"]["magnitude"] < 0.1
    assert result.dose_percent > recorded[0].dose_percent
    assert result.dose_percent == pytest.approx(
        Account(tmp_path, SessionFolder(result.session).info).earlier.test
    )
    again = stillear.analyze(session)
    assert (again.loudness, again.dose_percent) == (result.loudness, pytest.approx(result.dose_percent))


def test_typed_answers_are_kept_and_a_refused_level_never_plays(session, tmp_path):
    command = [sys.executable, "-m", "stillear", "judge", session, "--type", "--speed=max", "--json"]
    typed = "y\n1\nloud\n-3\nr\n2\nn\n0,5\n0,5\n0.5\n"
    done = subprocess.run(command, input=typed, capture_output=True, text=True, check=True)
    assert [each["value"] for each in logged(tmp_path, "judgement")] == [0.5] * 3
    played = [each["presentations"][0][1] for each in logged(tmp_path, "schedule")]
    trains = [name for name in played if name.startswith("judge")]
    assert trains[:3] == ["judge-1000-60", "judge-1000-80", "judge-1000-80"]
    assert "judge-1000-100" not in trains
    assert json.loads(done.stdout)["loudness"]["1000"]["magnitude"]["levels_db"] == [60, 80]


def test_a_table_takes_its_exponent_from_the_group_and_a_later_one_replaces_it(session, tmp_path):
    table = tmp_path / "strings.csv"
    rows = [
        f"{who},{db},{10 ** (slope * db / 10)}"
        for who, slope in (("Virtual", 0.1), ("S2", 0.2))
        for db in (60, 80, 100)
    ]
    table.write_text("\n".join(["subject,level,length", *rows]))
    result = stillear.judge(session, table=table)
    assert result.loudness["1000"]["string"]["slope"]["value"] == pytest.approx(0.2)
    assert "1000 Hz, string" in result_text(result)
    result = stillear.judge(session, table=table, exponent=4)
    assert result.loudness["1000"]["string"]["slope"]["value"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (None, {"levels_db": [60, 80, 125]}, "above the rig's cap"),
        (None, {"repeats": 0}, "1 to 50"),
        ("subject,level,magnitude\nS9,60,1", {}, "no rows for the right ear of virtual"),
        ("frequency,level,magnitude\n500,60,1", {}, "tones are 1000 Hz"),
        ("level,magnitude\n60,0\n80,0", {}, "Fewer than two levels"),
    ],
)
def test_a_refusal_leaves_the_log_alone(session, tmp_path, table, options, message):
    before = (session / "events.jsonl").read_bytes()
    if table:
        options = {"table": tmp_path / "said.csv"}
        options["table"].write_text(table)
    with pytest.raises(stillear.InputError, match=message):
        stillear.judge(session, **options)
    assert (session / "events.jsonl").read_bytes() == before
