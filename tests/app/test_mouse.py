"""A virtual mouse's visit, the shipped protocol, and what is refused."""

import csv
import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import stillear
from stillear.acq.rigs.virtual.mouse import DESCRIPTIVE, abr_uv, emission_pa
from stillear.acq.session import snapshots
from stillear.acq.store.folder import SessionFolder
from stillear.configs.listener import Listener
from stillear.configs.loader import load_listener, load_protocol
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.sounds import Primaries
from stillear.jobs.protocols import catalogue
from stillear.stored.sessions import recorded_state
from stillear.views.summary import result_text

PIPS = """
[[steps]]
name = "pip"
test = "abr"
species = "mouse"
frequency_hz = [16000, 64000]
level_db = [0, 40, 60, 80]
rise_ms = 0.5
rate_hz = 80
interleave = true
cap_trials = 40
"""
MOUSE = """
species = "mouse"
noise_uv = 1
gain = 5
bursts_per_minute = 0
left.threshold_shift_db = { 16000 = 20 }
"""


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mouse")
    (folder / "pips.toml").write_text(PIPS)
    (folder / "mouse.toml").write_text(MOUSE)
    return stillear.run_visit(
        folder / "pips.toml", listener=folder / "mouse.toml", out=folder / "out", speed="max", seed=1
    )


def test_each_frequency_has_its_threshold_and_its_growth(visit):
    right, left = visit.sessions
    assert [(each["frequency_hz"], each["threshold_db"]) for each in right.thresholds] == [
        (16000, 40),
        (64000, 80),
    ]
    assert [each["threshold_db"] for each in left.thresholds] == [40, None]
    assert right.derived["burst16000_wave1_uv_per_db"].value == pytest.approx(5 * (2.2 - 0.6) / 40, rel=0.15)
    assert [plot.title for plot in right.plots[-2:]] == ["Thresholds", "Wave I growth"]


def test_many_recordings_are_refreshed_in_turns(visit, tmp_path, monkeypatch):
    folder = SessionFolder(shutil.copytree(visit.sessions[1].session, tmp_path / "copy"))
    lines = folder.log.read_text().splitlines(keepends=True)
    last_counted = max(at for at, line in enumerate(lines) if json.loads(line)["event"] == "epochs")
    folder.log.write_text("".join(lines[: last_counted - 3]))
    monkeypatch.setattr(snapshots, "_MOST_AT_ONCE", 4)
    monkeypatch.setattr(snapshots, "_TURN_S", 0.002)
    state = recorded_state(folder)
    maker, counts = snapshots.SnapshotMaker(SimpleNamespace(account=None), state), []
    while len(counts) < 100 and 8 not in counts:
        maker.expire()
        counts.append(len(maker.recordings()))
    assert counts[0] < counts[-1] == 8
    shown = state.current.step.overview(maker.recordings())[0]
    assert (shown.x_names, sum(len(each.x) for each in shown.traces)) == (["pip-16000", "pip-64000"], 8)


def test_nothing_human_is_said_of_a_mouse(visit):
    result = visit.sessions[0]
    assert (result.profile, result.truth, result.audiogram) == (None, None, None)
    assert DESCRIPTIVE in result.warnings
    assert all(each["threshold_db_nhl"] is None for each in result.thresholds)
    with pytest.raises(InputError, match="describes people"):
        stillear.profile_session(result.session)


def test_the_ears_difference_follows_a_correction_of_the_first(visit, tmp_path):
    right, left = visit.sessions

    def later_ms(result):
        return next(each for each in result.between_ears if each.left == "pip-16000-80").metrics["wave1_ms"]

    assert not right.between_ears
    assert later_ms(left).value == pytest.approx(1.64 - 1.52, abs=0.03)
    assert "Left ear minus right" in result_text(left)
    stillear.correct(right.session, picks=[("pip-16000-80", 1, 1.4), ("pip-16000-80", 0, 0.9)])
    assert later_ms(stillear.load_result(left.session)).value == pytest.approx(1.64 - 1.4, abs=0.03)
    stillear.export([right.session, left.session], tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").open(encoding="utf-8")))
    corrected = {(row["recording"], row["metric"]) for row in rows if row["corrected"] == "true"}
    assert {("between_ears", "wave1_ms"), ("pip-16000-80", "interval_1_5_ms")} <= corrected
    assert ("pip-16000-80", "ratio_sp_ap") in corrected


@pytest.mark.parametrize(("level", "ms", "uv"), [(80, 1.52, 2.24), (60, 1.64, 1.67)])
def test_the_virtual_mouse_has_the_real_series_wave_one(level, ms, uv):
    (condition,) = (each for each in load_protocol("mouse").conditions() if each.name == f"pip-16000-{level}")
    found = condition.analyses[0].predict(abr_uv(load_listener("mouse"), condition.sound, 20_000), 20_000)
    assert found["wave1_ms"] == pytest.approx(ms, abs=0.05)
    assert found["wave1_uv"] == pytest.approx(uv, rel=0.15)


def test_its_dpoae_falls_with_a_threshold_shift():
    tones = Primaries(level_db=70, f1_hz=16000 / 1.2, f2_hz=16000, l1_db=70, l2_db=60, duration_s=0.5)
    mice = Listener(species="mouse"), Listener(species="mouse", threshold_shift_db={16000: 20})
    levels = [20 * np.log10(emission_pa(each, tones, 96_000).std() / REFERENCE_PA) for each in mice]
    assert levels == pytest.approx([27, 4], abs=0.5)


def test_only_a_named_rig_has_a_rate_that_can_be_too_low():
    (free,), (bound,) = catalogue("mouse").protocols, catalogue("mouse", "sound-card").protocols
    assert not any("refused" in each for each in free.warnings)
    assert "48000 Hz cannot carry" in bound.warnings[0]
    assert bound.most_dose_percent == pytest.approx(free.most_dose_percent)


@pytest.mark.parametrize(
    ("protocol", "listener", "rig", "said"),
    [
        ("quick", "mouse", "", "protocol is for a person"),
        ("mouse", "normal", "", "listener is a person"),
        ("mouse", None, "virtual.rate_hz = 48000", "cannot carry"),
        ("mouse", None, 'species = "human"', "kept for a human"),
        ("abr-series", None, 'species = "mouse"', "kept for a mouse"),
    ],
)
def test_a_mismatch_is_refused_before_any_sound(tmp_path, protocol, listener, rig, said):
    (tmp_path / "rig.toml").write_text(f"mains_hz = 50\n{rig}")
    with pytest.raises(InputError, match=said):
        stillear.run(protocol, listener=listener, rig=tmp_path / "rig.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
