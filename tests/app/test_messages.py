"""Awkward requests get a true message, and get it soon."""

import inspect
import typing
from importlib import import_module

import pytest
from typer.testing import CliRunner

import stillear
from stillear.cli import COMMANDS, build
from stillear.jobs.profile_cases import counted
from tests.sessions import setup

NEEDED = {
    "calibrate": ["--rig", "sound-card"],
    "cohort": ["table.csv"],
    "monitor": ["tcp://127.0.0.1:1"],
    "norms": ["table.csv", "--out", "norms.json"],
    "profile": ["table.csv"],
    "simulate": ["sound.wav", "--out", "ear.npz"],
}


def number_flags():
    for command in COMMANDS:
        for name, each in inspect.signature(
            import_module(f"stillear.cli.{command}").command
        ).parameters.items():
            kind = typing.get_args(each.annotation)[0]
            # The judge checks its exponent only with a loudness session.
            if float in (kind, *typing.get_args(kind)) and command != "judge":
                yield command, f"--{name.replace('_', '-')}"


@pytest.mark.parametrize(("command", "flag"), list(number_flags()))
def test_nan_is_refused_in_every_flag(command, flag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(build(), [command, *NEEDED.get(command, []), flag, "nan"])
    assert isinstance(done.exception, stillear.InputError) or done.exit_code == 2
    assert any(
        words in f"{done.exception} {done.output}" for words in (" nan", "not a number", "Invalid value")
    )


def test_a_sound_that_the_model_cannot_predict_gets_a_plain_sentence(tmp_path):
    step = 'name = "b"\ntest = "abr"\nfrequency_hz = 500\nlevel_db = 80\nperiod_ms = 30\ncap_trials = 100'
    result = stillear.run(**setup(tmp_path, f"[[steps]]\n{step}\nwindow_ms = [1, 12]\nblank_ms = [0, 8.3]\n"))
    for each in (result, stillear.analyze(result.session)):
        assert each.profile is None
        assert "No wave of b can be profiled" in " ".join(each.warnings)


def test_a_long_list_tells_of_its_first_item_at_once():
    said = []
    assert next(counted(range(20_000), "Profiling ear", said.append)) == 0
    assert said == ["Profiling ear 1 of 20,000."]
