import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import mne
import msgspec
import numpy as np
import pytest
from typer.testing import CliRunner

from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.cli import build
from stillear.dsp.errors import InputError
from stillear.dsp.results import Metric, RecordingResult, Result, Waveform
from stillear.jobs.export import export, to_evoked, to_raw, waveforms
from tests.acq.files.writers import write_brainvision
from tests.app.pictures import PROFILE
from tests.needs import missing, program

HOSTILE = "=1+1 ../../<script>\x1b[31m[red]名"
AVERAGE = np.sin(np.arange(200) / 10).round(6)
CURVE = {"levels_db": [60.0], "log_loudness": [0.4], "low": [0.3], "high": [0.5]}
MARKERS = [(100, 1), (900, 2), (1700, 1)]


def make_session(out, subject, name="click-100", segments=1):
    about = {"subject": subject, "visit": "../v 1", "ear": "left", "started": "2026-03-01T10:30:00+00:00"}
    info = SessionInfo(
        **about, version="0", seed=0, simulated=True, protocol_name="my/own.toml", protocol=None,
        rig_name="virtual", rig={"mains_hz": 50}, codes={1: (name, 1), 2: (name, -1)},
    )  # fmt: skip
    folder = SessionFolder.create(out, info)
    for index in range(segments):
        write_brainvision(
            folder.raw, {"Cz": np.arange(4000.0), "Trigger": np.zeros(4000)}, 16384, MARKERS[3 * index :]
        )
    click = RecordingResult(
        name=name, test="abr", trials=500, stop="target", residual_noise_nv=39.5, response="present",
        metrics={"wave1_uv": Metric(-0.01, 0.03, -0.07, 0.05, False), "wave1_ms": Metric(None)},
        corrected={"wave1_ms": Metric(1.6)},
        waveform=Waveform(-2.03, 16384, "µV", *((AVERAGE + offset).tolist() for offset in (0, 1, -1))),
    )  # fmt: skip
    result = Result(
        **about,
        simulated=True,
        recordings=[click, RecordingResult(name="efr", test="efr", trials=1, stop="fault")]
        if segments
        else [],
        derived={"wave5_uv_per_db": Metric(0.01)},
        profile=PROFILE,
        emissions={
            "thresholds": [
                {
                    "f2_hz": 2000.0,
                    "tones": "steady",
                    "cubic_db_spl": {"value": 21.0},
                    "linear_db_spl": {"value": None},
                    "note": "",
                }
            ]
        },
        loudness={"1000": {"fullsync": CURVE}},
        notes=[{"time": 1.0, "text": f"@{subject}\nmoved;=2"}],
    )
    folder.write_result(result)
    return folder.path


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_one_long_table_over_sessions(tmp_path):
    for subject in ("S01", "S02"):
        make_session(tmp_path / "in", subject)
    words = ["export", str(tmp_path / "in"), "--out", str(tmp_path / "all.csv"), "--json"]
    assert json.loads(CliRunner().invoke(build(), words, catch_exceptions=False).stdout)["sessions"] == 2
    found = {
        (row["subject"], row["recording"], row["metric"], row["corrected"]): row
        for row in rows(tmp_path / "all.csv")
    }
    wave = found["S02", "click-100", "wave1_uv", "false"]
    columns = ("value", "unit", "low", "high", "detected", "residual_noise_nv", "stop", "simulated")
    assert [wave[key] for key in columns] == [
        "-0.01",
        "uV",
        "-0.07",
        "0.05",
        "false",
        "39.5",
        "target",
        "true",
    ]
    assert [found["S01", "click-100", "wave1_ms", each]["value"] for each in ("false", "true")] == ["", "1.6"]
    assert found["S01", "efr", "", "false"]["stop"] == "fault"
    assert found["S01", "derived", "wave5_uv_per_db", ""]["unit"] == "uV/dB"
    assert found["S01", "profile", "ohc_loss_db.4000", ""]["value"] == "12.0"
    assert found["S01", "profile", "best", ""]["label"] == "B"
    assert found["S01", "emissions", "threshold.cubic_db_spl", ""]["unit"] == "dB SPL"
    point = found["S01", "loudness", "log_loudness", ""]
    assert (point["label"], point["level_db"], point["value"]) == ("fullsync", "60.0", "0.4")


def test_waveforms_keep_their_values_and_times(tmp_path):
    session = make_session(tmp_path, "S01")
    time_ms = -2.03 + np.arange(200) / 16.384
    export(session, tmp_path / "out")
    table = rows(tmp_path / "out" / "waveforms.csv")
    (path,) = (tmp_path / "out" / "mne").iterdir()
    stored, first_half, _ = mne.read_evokeds(path, verbose="error")
    arrays, evoked = waveforms(session)["click-100"], to_evoked(session)["click-100"]
    for times, values in [
        ([float(row["time_ms"]) for row in table], [float(row["average"]) for row in table]),
        (arrays.time_ms, arrays.average),
        *((each.times * 1e3, each.data[0] * 1e6) for each in (stored, evoked)),
    ]:
        np.testing.assert_allclose(times, time_ms, atol=1e-5)
        np.testing.assert_allclose(values, AVERAGE, atol=1e-6)
    assert (stored.comment, stored.nave, first_half.nave) == ("click-100", 500, 250)


def test_raw_data_names_each_presentation_even_after_a_crash(tmp_path):
    session = make_session(tmp_path, "S01")
    with (session / "raw" / "eeg-001.vmrk").open("a") as file:
        file.write("Mk4=Stimulus,S  2,25")
    (raw,) = to_raw(session)
    events, names = mne.events_from_annotations(raw, verbose="error")
    assert events[:, 0].tolist() == [100, 900, 1700]
    assert events[1, 2] == names["click-100/negative"]
    assert raw.get_data("Cz")[0, 7] == pytest.approx(7e-6)


def test_hostile_text_stays_text_and_inside_the_folder(tmp_path):
    session = make_session(tmp_path / "in", HOSTILE, name="../../+x")
    before = set(tmp_path.rglob("*"))
    out = tmp_path / "a" / "b" / "out"
    export(session, out)
    assert all(out in path.parents for path in set(tmp_path.rglob("*")) - before if path.is_file())
    for name in ("metrics.csv", "waveforms.csv", "notes.csv"):
        assert rows(out / name)[0]["subject"] == "'=1+1 ../../<script>\\x1b[31m[red]名"
    assert rows(out / "notes.csv")[0]["text"].startswith("'@=1+1")
    assert rows(out / "notes.csv")[0]["text"].endswith("\\nmoved;'=2")


def test_bids_passes_the_validator(tmp_path):
    try:
        import mne_bids
    except ImportError:
        missing("mne-bids is not installed")
    validator = program(str(Path(sys.executable).with_name("bids-validator-deno")), "bids-validator-deno")
    for subject, segments in (("S-01", 2), ("S01", 1), ("S01", 1), (HOSTILE, 1), ("empty", 0)):
        session = make_session(tmp_path / "in", subject, segments=segments)
        if subject == "S-01":  # As a crash leaves it.
            os.truncate(session / "raw" / "eeg-001.eeg", 31_987)
    done = export(tmp_path / "in", tmp_path / "out", ["all"])
    root = tmp_path / "out" / "bids"
    assert (done.sessions, len(done.warnings)) == (5, 1)
    assert sorted(path.name for path in root.glob("sub-*")) == ["sub-11script31mred", "sub-S01", "sub-S01x2"]
    checked = subprocess.run([validator, root], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    place = mne_bids.BIDSPath("S01", "v1", "own", "left", "2", datatype="eeg", root=root)
    raw = mne_bids.read_raw_bids(place, verbose="error")
    assert list(raw.annotations.description) == [
        f"click-100/{each}" for each in ("positive", "negative", "positive")
    ]
    with pytest.raises(InputError, match="not empty"):
        export(tmp_path / "in", tmp_path / "out", ["bids"])


def test_a_saved_result_exports_and_a_damaged_session_is_named(tmp_path):
    good, bad = (make_session(tmp_path / "in", subject) for subject in ("S01", "S02"))
    (bad / "session.json").write_text("{")
    (tmp_path / "saved.json").write_bytes(msgspec.json.encode(SessionFolder(good).read_result()))
    done = export([bad, tmp_path / "saved.json"], tmp_path / "all.csv")
    assert (done.sessions, rows(tmp_path / "all.csv")[0]["subject"]) == (1, "S01")
    assert "session.json is damaged" in done.warnings[0]


@pytest.mark.parametrize(
    ("out", "formats", "message"),
    [
        ("out", ["bdis"], "Did you mean `bids`"),
        ("a.csv", ["mne"], "one table"),
        ("taken", None, "another --out"),
    ],
)
def test_bad_options_are_explained(tmp_path, out, formats, message):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=message):
        export(make_session(tmp_path, "S01"), tmp_path / out, formats)
