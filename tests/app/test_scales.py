"""Every level carries its scale: in results, in exports and on screens."""

import csv
import json
from pathlib import Path

import pytest

import stillear
from stillear.cli.options import parse_options
from stillear.dsp.core.scales import threshold_scales
from stillear.dsp.results import RecordingResult
from stillear.dsp.signal.stimuli import Click, ToneBurst
from stillear.jobs.analyze import analyze_with
from stillear.views.summary import result_text
from tests.sessions import efr, setup

SERIES = '[[steps]]\nname = "c"\ntest = "abr"\nlevel_db = [0, 60, 70]\nperiod_ms = 30\ncap_trials = 300\n'


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return stillear.run(**setup(tmp_path_factory.mktemp("scales"), SERIES + efr(cap=20), {"noise_uv": 0.1}))


def test_a_normal_threshold_does_not_read_as_a_loss(result, tmp_path):
    assert [each.level_scale for each in result.recordings] == ["dB peSPL"] * 3 + ["dB SPL"]
    (found,) = result.thresholds
    assert (found["threshold_db"], found["scale"], found["threshold_db_nhl"]) == (60, "dB peSPL", 25)
    assert "60 dB peSPL (25 dB nHL)" in result_text(result)
    assert "60 dB peSPL (25 dB nHL)" in Path(result.session, "report.html").read_text("utf-8")
    assert result.plots[0].y_label.startswith("dB peSPL")

    stillear.export(result.session, tmp_path)
    rows = list(csv.DictReader((tmp_path / "metrics.csv").read_text("utf-8").splitlines()))
    assert all(row["level_scale"] for row in rows if row["level_db"])
    thresholds = [(float(row["value"]), row["unit"]) for row in rows if row["recording"] == "threshold"]
    assert thresholds == [(60, "dB peSPL"), (25, "dB nHL")]


def test_a_result_that_was_stored_without_scales_gains_them(result):
    path = Path(result.session, "result.json")
    stored = json.loads(path.read_text("utf-8"))
    for each in (*stored["recordings"], *stored["thresholds"]):
        for key in ("level_scale", "scale", "threshold_db_nhl"):
            each.pop(key, None)
    path.write_text(json.dumps(stored))
    opened = stillear.load_result(result.session)
    assert (opened.thresholds, opened.recordings[0].level_scale) == (result.thresholds, "dB peSPL")


@pytest.mark.parametrize(
    ("levels", "scale", "shown"),
    [("0,60,70", None, "60 dB (scale not stated)"), ("0,60,70 dB nHL", "dB nHL", "60 dB nHL")],
)
def test_a_files_levels_have_the_scale_that_is_stated(result, levels, scale, shown):
    options = parse_options(
        test="abr", markers=["1,2", "3,4", "5,6"], levels=levels, channel="Cz", reference="A1"
    )
    found = analyze_with([Path(result.session, "raw/eeg-001.vhdr")], options)
    assert {each.level_scale for each in found.recordings} == {found.thresholds[0]["scale"]} == {scale}
    assert shown in result_text(found)


def test_two_scales_in_one_list_are_refused():
    with pytest.raises(stillear.InputError, match="is in dB nHL"):
        parse_options(levels="20 dB nHL,60 dB SPL")


@pytest.mark.parametrize(
    ("sound", "species"),
    [
        (Click(level_db=60), "mouse"),
        (Click(level_db=60, width_us=400), "human"),
        (ToneBurst(level_db=60, frequency_hz=4000), "human"),
    ],
)
def test_there_is_no_nhl_without_a_reference(sound, species):
    only = RecordingResult(
        name="a", test="abr", trials=1, level_db=60, stimulus=sound.label, details={"species": species}
    )
    assert threshold_scales(60, [only]) == {"scale": "dB peSPL", "threshold_db_nhl": None}
