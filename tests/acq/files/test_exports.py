import random

import numpy as np
import pytest

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import open_export
from stillear.dsp.errors import InputError
from tests.needs import shared

TIME_MS = np.arange(-20, 300) / 20
WAVES = np.round(np.random.default_rng(0).normal(0, 0.3, (4, len(TIME_MS))), 4)


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "abr.csv").write_bytes(text.encode(encoding))
    export = open_export(tmp_path / "abr.csv", AnalyzeOptions(**options))
    return [each for series in export.series.values() for each in series]


def table(headings, columns, separator=","):
    rows = [headings, *([f"{value:.9g}" for value in row] for row in zip(*columns, strict=True))]
    return "\n".join(separator.join(row) for row in rows if row) + "\n"


@pytest.mark.parametrize("seed", range(30))
def test_a_table_of_levels_reads_the_same_however_it_was_saved(tmp_path, seed):
    rng = random.Random(seed)
    time, per_ms = rng.choice(
        [("time_ms", 1), ("Time (s)", 1e-3), ("Time", 1e-3), ("t", 1), ("Time [µs]", 1e3)]
    )
    unit, per_uv = rng.choice([("", 1), ("", 1e-6), (" (µV)", 1), (" (nV)", 1e3), (" (V)", 1e-6)])
    style = rng.choice(["{} dB {}", "{}dB_{}", "{} dB nHL rep {}"])
    headings = [time, *(style.format(level, half) + unit for level in (80, 62.5) for half in "AB")]
    separator = rng.choice(",;\t")
    lines = table(headings, [TIME_MS * per_ms, *WAVES * per_uv], separator).splitlines()
    if rng.random() < 0.3:
        lines = [separator.join(row) for row in zip(*(line.split(separator) for line in lines), strict=True)]
    text = rng.choice(["", "Subject 12\n\n"]) + rng.choice(["\n", "\r\n"]).join(lines)
    if separator != "," and rng.random() < 0.5:
        text = text.replace(".", ",")
    loud, soft = read(tmp_path, text, rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    assert (loud.name, soft.level_db, soft.rate_hz, soft.start_ms) == ("80dB", 62.5, 20000, pytest.approx(-1))
    np.testing.assert_allclose([*loud.replicates, *soft.replicates], WAVES)


@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        (["time", "80", "60", "40", "20"], [("80dB", 1), ("60dB", 1), ("40dB", 1), ("20dB", 1)]),
        (["time", "80", "80", "60", "60"], [("80dB", 2), ("60dB", 2)]),
        (["time", "run 1", "run 2", "run 3", "mean"], [("abr", 3)]),
        (["time", "C", "R", "AVG", "diff"], [("abr", 2)]),
        (["time", "left", "right"], [("left", 1), ("right", 1)]),
        (["time", "amplitude"], [("abr", 1)]),
        ([], [("abr-1", 1), ("abr-2", 1), ("abr-3", 1), ("abr-4", 1)]),
    ],
)
def test_headings_tell_levels_from_replicates(tmp_path, headings, expected):
    found = read(tmp_path, table(headings, [TIME_MS, *WAVES][: len(headings) or 5]))
    assert [(each.name, len(each.replicates)) for each in found] == expected


def test_a_long_table_has_a_column_of_levels(tmp_path):
    columns = [np.repeat([70, 50], len(TIME_MS)), np.tile(TIME_MS, 2), WAVES[:2].ravel()]
    loud, soft = read(tmp_path, table(["level_db", "time_ms", "uV"], columns))
    assert (loud.level_db, soft.level_db) == (70, 50)
    np.testing.assert_allclose(soft.replicates[0], WAVES[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:50] + lines[51:], "line 51: the times do not rise"),
        (lambda lines: [*lines[:9], "-0.6,x", *lines[10:]], r"line 10: cell 2 \('x'\)"),
        (lambda lines: [lines[0], "-1,x", *lines[2:]], r"line 2: cell 2 \('x'\)"),
        (lambda lines: [line.replace(".", ",") for line in lines], "decimal commas"),
        (lambda lines: lines[:5], "no recording or waveform"),
    ],
)
def test_a_faulty_table_names_its_line(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "\n".join(change(table(["time", "wave"], [TIME_MS, WAVES[0]]).splitlines())))


def test_smart_ep_gives_both_buffers_of_each_run_from_its_first_real_sample(tmp_path):
    text = shared("data/abr-human-clicks/P3/60dB.TXT").read_text()
    for saved in (text, text.replace(",", ";").replace(".", ",")):
        (found,) = read(tmp_path, saved)
        assert (found.level_db, found.rate_hz, sum(found.sweeps)) == (60, 20000, 10500)
        assert (found.replicates.shape, found.start_ms) == ((18, 1024 - 485), -2.2)
        assert found.replicates[:2, 44].tolist() == [0.1346, -0.0411]


def test_the_newer_epl_layout(tmp_path):
    head = "[FAST ABR]\nFrequency (kHz)=8\nLevels=20;30;\nAvgs=50;60;\n[DATA]\n"
    head += "Time (ms)\tNeural_20\tNeural_30\tCM_20\tCM_30  "
    soft, loud = read(tmp_path, head + table([], [TIME_MS + 1, *WAVES], "\t"))
    assert (soft.name, loud.sweeps, loud.rate_hz) == ("8kHz-20dB", (60,), pytest.approx(20000))
    np.testing.assert_allclose([*loud.replicates, loud.difference], WAVES[[1, 3]])


@pytest.mark.parametrize(
    "name",
    [
        "abr-human-clicks/P6/60dB.TXT",
        "abr-averaged/CAP-139-5",
        "abr-mouse-sweeps/wt-01_90dB_biosig-export.txt",
    ],
)
def test_a_cut_or_damaged_export_is_read_or_refused_in_words(tmp_path, name):
    whole, rng = shared(f"data/{name}").read_bytes().decode("latin-1")[:30_000], random.Random(0)
    for _ in range(30):
        text = list(whole[: rng.choice([len(whole), rng.randrange(len(whole)), rng.randrange(3000)])])
        for at in rng.sample(range(min(len(text), 4000)), min(len(text), 3)):
            text[at] = rng.choice(["", ",", "\n", "x", "-", "0"])
        try:
            assert all(
                np.isfinite(each.replicates).all() for each in read(tmp_path, "".join(text), "latin-1")
            )
        except InputError as error:
            assert "abr.csv" in str(error)


def test_bare_values_need_their_rate_and_may_hold_several_averages(tmp_path):
    text = "\n\n".join("\n".join(f"{value / 1e6:g}" for value in wave) for wave in WAVES)
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path, text)
    np.testing.assert_allclose([each.replicates[0] for each in read(tmp_path, text, rate_hz=20_000)], WAVES)


def test_a_time_column_is_no_waveform_and_no_column_goes_in_silence(tmp_path):
    columns = [np.arange(len(TIME_MS)), TIME_MS, WAVES[0], TIME_MS, WAVES[1], 0 * TIME_MS + 37]
    (path := tmp_path / "abr.csv").write_text(table(["", "time", "80 dB", "time", "60 dB", "temp"], columns))
    export = open_export(path, AnalyzeOptions(unit="uV"))
    assert [(each.name, each.rate_hz) for each in export.series[""]] == [("80dB", 20000), ("60dB", 20000)]
    assert export.warnings == ["abr.csv: these columns are not taken for waveforms, and not used: 'temp'."]


@pytest.mark.parametrize("heading", ["90 dB", "90DB", "90 D B", "90_d_b"])
def test_a_level_is_read_however_its_unit_is_spaced(tmp_path, heading):
    (path := tmp_path / "abr.csv").write_text(table(["time", heading], [TIME_MS, WAVES[0]]))
    assert [each.level_db for each in open_export(path, AnalyzeOptions(unit="uV")).series[""]] == [90]


def test_a_vestibular_file_gets_no_threshold(tmp_path):
    with pytest.raises(InputError, match="vestibular"):
        read(tmp_path, ":RUN-1\tVsEP LEVEL SWEEP\n:LEVELS:0;-3;\n:DATA\n1 2\n")
