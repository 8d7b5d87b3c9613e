"""What a newcomer meets at Python's prompt: the help, and results that print."""

import ast
import doctest
import inspect
import re

import msgspec
import numpy as np
import pytest

import stillear
from stillear.jobs.analyze import Options
from stillear.profiler.results import Cohort, ListenerProfile, Profiles
from tests.app.pictures import HOSTILE, PROFILE, recording, result, snapshot
from tests.app.test_stored import unpacked


def parameters(name):
    if name in ("Fault", "InputError"):
        return []
    if name == "analyze":
        return ["paths", "corrections", "report", "table", *Options.__annotations__]
    return list(inspect.signature(getattr(stillear, name)).parameters)


@pytest.mark.parametrize("name", stillear.__all__)
def test_the_help_lists_each_parameter_and_no_other(name):
    section = re.search(
        r"^(?:Args|Attributes):\n(.*?)\n\n", inspect.getdoc(getattr(stillear, name)), re.M | re.S
    )
    listed = re.findall(r"^    \**(\w+): ", section[1], re.M) if section else []
    assert sorted(listed) == sorted(parameters(name))


@pytest.mark.parametrize("name", stillear.__all__)
def test_the_help_has_an_example_whose_calls_fit_the_api(name):
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(getattr(stillear, name)))
    nodes = ast.walk(ast.parse("".join(each.source for each in examples)))
    calls = [
        each
        for each in nodes
        if isinstance(each, ast.Call) and re.fullmatch(r"stillear\.\w+", ast.unparse(each.func))
    ]
    assert calls
    for call in calls:
        keywords = {each.arg: None for each in call.keywords}
        inspect.signature(getattr(stillear, call.func.attr)).bind(*call.args, **keywords)


def printed(thing, most_lines=8):
    lines = repr(thing).splitlines()
    assert len(lines) <= most_lines and all(len(each) <= 110 and each.isprintable() for each in lines)
    return repr(thing)


def test_a_stored_session_prints_in_a_few_lines(tmp_path):
    found = stillear.load_result(unpacked("format-1", tmp_path))
    assert found.profile["summary"][0] in printed(found) and "click-100" in printed(found)
    assert printed(stillear.Visit(sessions=[found, found]), 17).count("Result: ") == 2
    for each in found.recordings:
        assert f"{each.trials:,} trials" in printed(each)
        assert f"{len(each.waveform.average):,} samples" in printed(each.waveform)
        assert "replicate_a" in printed(stillear.waveforms(found)[each.name])
    assert "sessions: 1" in printed(stillear.export(found, tmp_path / "table.csv"))


def test_however_much_a_result_holds_it_stays_short():
    many = result(subject=HOSTILE + "\n" * 50, recordings=[recording()] * 500, warnings=["Hum.\n"] * 900)
    assert "(500 in all)" in printed(many) and "(900 in all)" in printed(many)
    assert "not as Stillear writes it" in printed(msgspec.structs.replace(many, profile={"best": 1}))
    assert printed(stillear.Result()) == "Result: complete"
    assert "click-100, 1,200 trials" in printed(snapshot(profile=PROFILE))


def test_groups_print_in_a_few_lines():
    ears = [ListenerProfile(subject=f"S{number}", ear="left", profile=PROFILE) for number in range(200)]
    cohort = Cohort(simulated=True, listeners=ears, forward_backward=None, sites=None, visits=None, notes=[])
    assert "cannot tell N from B" in printed(ears[0])
    assert "S0 left" in printed(Profiles(listeners=ears)) and "(200 in all)" in printed(cohort)


def test_arrays_print_in_a_few_lines():
    assert "9 ms of silence" in printed(stillear.simulate(np.zeros(1000)))
    halves_uv = np.random.default_rng(0).normal(size=(5, 2, 500))
    curve = stillear.abr_loudness([40, 50, 60, 70, 80], halves_uv, 10_000, frequency_hz=1000)
    assert "LoudnessCurve: fullsync" in printed(curve)
