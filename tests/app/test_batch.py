"""Many animals at once: whose each series is, the table, the report, and corrections by eye."""

import csv

import numpy as np
import pytest

import stillear
from scripts.bench.made_up_mice import TIME_MS, records, write_arf, write_csv
from stillear.dsp.errors import InputError

LEVELS = range(90, 10, -10)


def mouse(threshold, hertz=16000):
    return records({hertz: threshold}, threshold, LEVELS)


def plain(path, held):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = ",".join(["time_ms", *(f"{level} dB (uV)" for _, level, _ in held)])
    np.savetxt(path, np.c_[TIME_MS, *(wave for *_, wave in held)], "%.5f", ",", header=head, comments="")


def found(result, *keys):
    return {tuple(each[key] for key in keys): each["threshold_db"] for each in result.thresholds}


@pytest.fixture
def study(tmp_path):
    write_csv(tmp_path / "mice/a.csv", "M1", mouse(40), "Left ear 555-0100")
    write_arf(tmp_path / "mice/b.arf", {("M2", "Left Ear"): mouse(50), ("M2", "Right Ear"): mouse(70)})
    (tmp_path / "mice/cut.arf").write_bytes((tmp_path / "mice/b.arf").read_bytes()[:12_000])
    return tmp_path / "mice"


def test_a_batch_gives_one_table_and_report_and_lists_a_bad_file(study, tmp_path):
    result = stillear.analyze(study, table=tmp_path / "t.csv", report=tmp_path / "r.html")
    assert list(result.skipped) == [str(study / "cut.arf")]
    table, page = ((tmp_path / name).read_text("utf-8") for name in ("t.csv", "r.html"))
    rows = list(csv.DictReader(table.splitlines()))
    columns = ("subject", "ear", "frequency_hz", "value", "band_low_hz", "window_from_ms", "file")
    assert [[row[key] for key in columns] for row in rows if row["metric"] == "threshold_db"] == [
        [subject, ear, "16000.0", level, "300.0", "1.0", str(study / file)]
        for subject, ear, level, file in (
            ("M1", "left", "40.0", "a.csv"),
            ("M2", "left", "50.0", "b.arf"),
            ("M2", "right", "70.0", "b.arf"),
        )
    ]
    assert "cut short" in next(row["label"] for row in rows if row["recording"] == "skipped")
    assert all(words in page for words in ("cut.arf", "Threshold: 40 dB", "Threshold: 70 dB"))
    assert "555-0100" not in table + page


def test_subject_and_ear_choose_among_several(study):
    result = stillear.analyze(study, subject="M2", ear="right")
    assert found(result, "subject", "ear") == {("M2", "right"): 70}


def test_corrections_are_applied_and_marked(study, tmp_path):
    (fixes := tmp_path / "fixes.csv").write_text(
        "subject;ear;level;wave;peak;threshold\nm1;;90;I;2,25;\nM2;R;;;;NR\nM2;L;;;;45\nM9;;;;;30\n"
    )
    result = stillear.analyze(study, corrections=fixes, report=tmp_path / "r.html")
    (corrected,) = (each for each in result.recordings if each.corrected)
    assert (corrected.details["subject"], corrected.level_db) == ("M1", 90)
    assert corrected.corrected["wave1_ms"].value == 2.25
    assert corrected.metrics["wave1_ms"].value == pytest.approx(1.4, abs=0.05)
    assert [each.get("corrected_db", "as it was") for each in result.thresholds] == ["as it was", 45, None]
    assert "line 5 fits nothing" in result.warnings[-1]
    assert "no response, corrected from 70 dB" in (tmp_path / "r.html").read_text("utf-8")
    fixes.write_text("subject,threshold\nM2,45\n")
    with pytest.raises(InputError, match="line 2 fits 2 series"):
        stillear.analyze(study, corrections=fixes)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (("S1/abr.csv", "S2/abr.csv"), [("S1", None), ("S2", None)]),
        (("S1/left/abr.csv", "S2/right/abr.csv"), [("S1", "left"), ("S2", "right")]),
        (("S1.csv", "S2.csv"), [("S1", None), ("S2", None)]),
        (("S1_left.csv", "S2_left.csv"), [("S1", "left"), ("S2", "left")]),
        (("S1/abr_L.csv", "S2/abr_R.csv"), [("S1", "left"), ("S2", "right")]),
    ],
)
def test_folders_and_names_tell_whose_a_plain_table_is(tmp_path, names, expected):
    for name, threshold in zip(names, (40, 70), strict=True):
        plain(tmp_path / name, mouse(threshold))
    result = stillear.analyze(tmp_path, species="mouse")
    assert found(result, "subject", "ear") == dict(zip(expected, (40, 70), strict=True))


def test_a_file_for_each_level_makes_one_series_for_each_animal(tmp_path):
    for name, threshold in (("S1", 40), ("S2", 70)):
        for record in mouse(threshold):
            plain(tmp_path / f"{name}_{record[1]}dB.csv", [record])
    assert found(stillear.analyze(tmp_path, species="mouse"), "subject") == {("S1",): 40, ("S2",): 70}
