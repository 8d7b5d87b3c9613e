"""Tests and readers that another package adds, installed beside an untouched Stillear."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

import stillear
from stillear.dashboard.layout import frame
from stillear.dsp.snapshot import Snapshot
from tests.needs import ROOT
from tests.sessions import logged, setup

EXAMPLE = ROOT / "examples/outside-kind"
WATCHED = """
import json, sys, msgspec, stillear
if __name__ == "__main__":
    seen = []
    stillear.run(**json.loads(sys.argv[1]), watch=seen.append)
    live = [each for each in seen if each.state == "recording" and each.current]
    print(msgspec.json.encode(live[-1]).decode())
"""


@pytest.fixture(scope="module")
def beside(tmp_path_factory):
    """Runs Python where the two packages are installed."""
    folder = tmp_path_factory.mktemp("outside")
    sources = [shutil.copytree(each, folder / each.name) for each in (EXAMPLE, ROOT / "tests/outside")]
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--target", folder / "packages"]
    subprocess.run([sys.executable, "-m", "pip", *install, *sources], check=True)

    def python(*words, code=0):
        environment = os.environ | {"PYTHONPATH": str(folder / "packages")}
        done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    return python


def recorded(beside, folder, protocol):
    arguments = setup(folder, protocol, {"noise_uv": 1})
    shown = beside("-c", WATCHED, json.dumps(arguments, default=str))
    (session,) = arguments["out"].glob("*/*")
    return session, msgspec.json.decode(shown, type=Snapshot)


@pytest.fixture(scope="module")
def example(beside, tmp_path_factory):
    return recorded(beside, tmp_path_factory.mktemp("mlr"), (EXAMPLE / "protocol.toml").read_text())


def test_the_example_runs_live_and_shows_in_the_dashboard_and_the_report(example):
    session, shown = example
    (found,) = stillear.load_result(session).recordings
    assert (found.test, found.stop, found.response) == ("middle-latency", "target", "present")
    assert found.metrics["pa_ms"].value == pytest.approx(30, abs=2.5)
    assert found.metrics["na_pa_uv"].value == pytest.approx(1.2, abs=0.35)
    screen = "\n".join(row.plain for row in frame(shown, 120, 40, []))
    assert "mlr" in screen and "click, 80 dB peSPL" in " ".join(screen.split()) and "Residual noise" in screen
    report = (session / "report.html").read_text(encoding="utf-8")
    assert "Middle-latency responses" in report and "Na was the lowest point" in report


def test_with_the_package_the_raw_data_give_the_same_numbers(beside, example):
    again = json.loads(beside("-m", "stillear", "analyze", example[0], "--json"))
    assert again["recordings"] == json.loads((example[0] / "result.json").read_text())["recordings"]


def test_without_the_package_all_that_was_stored_opens(example, tmp_path):
    session = Path(shutil.copytree(example[0], tmp_path / "S01/copy"))
    info = json.loads((session / "session.json").read_text())
    assert info["packages"] == {"middle-latency": {"name": "stillear-middle-latency", "version": "0.1.0"}}
    stored = stillear.load_result(session)
    assert stillear.analyze(session).recordings == stored.recordings
    stillear.export(session, tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert "na_pa_uv" in {cell for row in rows for cell in row.values()}
    (session / "report.html").unlink()
    stillear.report(session)
    assert "mlr" in (session / "report.html").read_text(encoding="utf-8")
    assert stillear.to_raw(session)[0].n_times > 100_000
    with pytest.raises(stillear.InputError, match="needs the package stillear-middle-latency"):
        stillear.resume(session)


def test_trains_that_play_together_in_two_ears_are_each_measured(beside, tmp_path):
    session, _ = recorded(beside, tmp_path, '[[steps]]\nname = "bumps"\ntest = "together"\n')
    found = {each.name: each for each in stillear.load_result(session).recordings}
    peaks = {name: each.metrics["peak_ms"].value for name, each in found.items()}
    assert peaks == pytest.approx({"lead": 6, "opposite": 7, "follower": 5}, abs=0.15)
    assert all(each.trials == 400 and each.response == "present" for each in found.values())
    assert sum(each["other_dose_percent"] for each in logged(tmp_path / "sessions", "schedule")) > 0


def test_an_outside_reader_is_told_by_content(beside, tmp_path):
    time_ms = np.arange(300) / 20
    wave = np.exp(-0.5 * ((time_ms - 5.7) / 0.4) ** 2) - np.exp(-0.5 * ((time_ms - 6.9) / 0.5) ** 2)
    noise = np.random.default_rng(0).normal(0, 0.02, (300, 2))
    np.savetxt(tmp_path / "one.dat", wave[:, None] + noise, header="SKETCH", comments="")
    (found,) = json.loads(beside("-m", "stillear", "analyze", tmp_path / "one.dat", "--json"))["recordings"]
    assert found["metrics"]["wave5_ms"]["value"] == pytest.approx(5.7, abs=0.15)


def test_a_broken_entry_costs_only_itself_and_is_named(beside, tmp_path):
    (tmp_path / "protocol.toml").write_text('[[steps]]\nname = "x"\ntest = "broken"\n')
    said = beside("-m", "stillear", "run", tmp_path / "protocol.toml", code=2)
    assert "stillear-test-extras 2.5 cannot be used" in " ".join(said.split())
