"""Real mouse sweeps, replayed through LSL."""

import json
import subprocess
import sys

import pytest

import stillear
from tests.needs import shared
from tests.sessions import numbers

OPTIONS = {"test": "abr", "species": "mouse", "band_hz": (300, 3000), "window_ms": (1, 8)}
SWEEPS = {"180": 817, "160": 830, "140": 760, "130": 736, "110": 700, "100": 788}


def measured(result):
    return {each.name: (each.trials, each.residual_noise_nv, each.metrics) for each in result.recordings}


def test_each_level_stops_before_its_sweeps_run_out(tmp_path):
    file = shared("data/abr-mouse-replay/wt-01_series.vhdr")
    options = "--test abr --species mouse --band 300,3000 --window 1,8 --target 60 --speed max --json"
    done = subprocess.run(
        [sys.executable, "-m", "stillear", "replay", file, *options.split()],
        cwd=tmp_path,
        capture_output=True,
    )
    result = json.loads(done.stdout)
    assert sorted(each["name"] for each in result["recordings"]) == sorted(SWEEPS)
    for each in result["recordings"]:
        assert each["stop"] == "target"
        assert each["residual_noise_nv"] <= 60
        assert each["trials"] < SWEEPS[each["name"]]
    stored = stillear.analyze(tmp_path / result["session"])
    assert numbers(stored) == numbers(result)
    assert measured(stored) == measured(stillear.analyze(file, **OPTIONS, target=60))


def test_without_a_target_every_sweep_counts_and_wave_one_is_right(tmp_path):
    file = shared("data/abr-mouse-replay/wt-01_series.vhdr")
    result = stillear.replay(file, **OPTIONS, speed="max", out=tmp_path)
    found = {each.name: each for each in result.recordings}
    assert {name: each.trials + each.rejected for name, each in found.items()} == SWEEPS
    assert {each.stop for each in result.recordings} == {"end"}
    for name, (latency_ms, amplitude_uv) in {"180": (1.52, 2.25), "160": (1.64, 1.67)}.items():
        assert found[name].metrics["wave1_ms"].value == pytest.approx(latency_ms, abs=0.1)
        assert found[name].metrics["wave1_uv"].value == pytest.approx(amplitude_uv, rel=0.15)
    assert found["100"].response != "present"


def test_a_protocol_gives_a_replay_its_sound(tmp_path):
    protocol = tmp_path / "pip.toml"
    keys = (
        'name = "pip"\ntest = "abr"\nspecies = "mouse"\nlevel_db = 80\nfrequency_hz = 16000\nperiod_ms = 25'
    )
    protocol.write_text(f"[[steps]]\n{keys}\n")
    file, options = (
        shared("data/abr-mouse-replay/wt-01_series.vhdr"),
        {"protocol": protocol, "markers": ["180"]},
    )
    result = stillear.replay(file, **options, speed="max", out=tmp_path)
    assert result.recordings[0].stimulus.startswith("16 kHz burst")
    assert measured(result) == measured(stillear.analyze(file, **options))
