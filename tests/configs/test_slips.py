"""A slip in a typed level or cap takes effect as it is written, or is refused."""

import re
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stillear.configs.calibration import Calibration
from stillear.configs.loader import load_listener, load_protocol, load_rig
from stillear.configs.settings import read_settings
from stillear.dsp.errors import InputError
from tests.needs import shared


class Case(NamedTuple):
    text: str
    """A file, with @ in the place of the line."""
    line: str
    read: object
    scale: str


def step(path):
    return load_protocol(path).steps[0]


ABR = '[[steps]]\nname = "a"\ntest = "abr"\n@\nperiod_ms = 50\n'
EFR = '[[steps]]\nname = "e"\ntest = "efr"\n@\n'
CALIBRATION = (
    'device = "card"\nhost_api = "ALSA"\nrate_hz = 48000\n[[earphones]]\noutput = 1\ndate = 2026-01-05\n'
    'coupler = "2cc"\nmethod = "meter"\nfrequencies_hz = [500, 4000]\n@\n'
)
CASES = [
    Case("@\nmains_hz = 50\n", "max_transient_db = 90", lambda p: load_rig(p).max_transient_db, "pespl"),
    Case("Booth two\n@\n[eeg]\n", "max_sustained_db = 72.5", lambda p: load_rig(p).max_sustained_db, "spl"),
    Case("description = My rig\n@\n", "masker_db=45 dB", lambda p: load_rig(p).masker_db, "spl"),
    Case(ABR, "level_db = 70", lambda p: step(p).level_db, "pespl"),
    Case(ABR, "level_db = [60, 70]", lambda p: step(p).level_db, "pespl"),
    Case(EFR, "level_db = 60 dB SPL", lambda p: step(p).level_db, "spl"),
    Case(
        CALIBRATION,
        "levels_db_spl = [104, 98.5]",
        lambda p: read_settings(p, Calibration).earphones[0].levels_db_spl,
        "spl",
    ),
]
KEYSTROKES = [*"0159 .,;:=-+_'\"#[]()/\\\tOlekx\n\u00a0²", "", " dB", " HL", " nHL", " peSPL", " SPL", "A"]


def edited(line, edits):
    for place, removed, typed in edits:
        at = place % (len(line) + 1)
        line = line[:at] + typed + line[at + removed :]
    return line


def as_written(line, scale):
    """The numbers that a person reads in the line, or None if it names another scale."""
    value = re.sub(r"#.*", "", line).lower()
    value = re.split(r"[=:;\t]", value, maxsplit=1)[-1] if "=" not in value else value.partition("=")[2]
    if re.findall(r"n?hl|(?:pe)?spl|dba", value.replace(" ", "")) not in ([], [scale]):
        return None
    value = re.sub(r"(?<=\d)_(?=\d)", "", value)
    if "[" not in value or ";" in value.partition("]")[0]:
        value = re.sub(r"(?<=\d),(?=\d(?!\d))", ".", value)
    numbers = re.findall(r"(?:-\s?)?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", value)
    return [float("".join(each.split())) for each in numbers]


def check(path, case, line):
    path.write_text(case.text.replace("@", line), "utf-8")
    try:
        found = case.read(path)
    except InputError as error:
        assert path.name in str(error)
        return
    if not re.search(r"(?m)^\W*#.*db", line):  # Otherwise the setting was made a comment.
        assert (list(found) if isinstance(found, tuple) else [found]) == as_written(line, case.scale), line


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.line)
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    edits=st.lists(
        st.tuples(st.integers(-12, 30), st.integers(0, 2), st.sampled_from(KEYSTROKES)),
        min_size=1,
        max_size=2,
    )
)
def test_a_small_edit_takes_effect_as_written_or_is_refused(tmp_path_factory, case, edits):
    check(tmp_path_factory.getbasetemp() / "slip.toml", case, edited(case.line, edits))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.line)
def test_the_unedited_line_is_read(tmp_path, case):
    (tmp_path / "a.toml").write_text(case.text.replace("@", case.line), "utf-8")
    found = case.read(tmp_path / "a.toml")
    assert (list(found) if isinstance(found, tuple) else [found]) == as_written(case.line, case.scale)


@pytest.mark.parametrize(
    "line",
    [
        "max_transient_db 90 dB",
        "Max transient dB 90",
        "max transient 90",
        "Cap at 90",
        "Loudest: 90",
        "90 dB",
        "; max_transient_db = 90",
        "ma#x_transient_db = 90",
        "max_transient_db -= 10",
        "max_transient_db = 9#0",
        "max_transient_db = 90 dB HL",
        "max_transient_db = 90,95",
        "description = Booth max_transient_db = 90",
    ],
)
def test_a_line_that_may_be_a_cap_is_never_dropped(tmp_path, line):
    (tmp_path / "rig.toml").write_text(f"{line}\nmains_hz = 50\n")
    with pytest.raises(InputError, match="line 1"):
        load_rig(tmp_path / "rig.toml")


def test_a_cap_below_a_table_is_sent_to_the_top(tmp_path):
    (tmp_path / "rig.toml").write_text("[eeg.inputs]\nCz = 1\nmax_transient_db = 90\n")
    with pytest.raises(InputError, match=r"line 3.*above the first \[table\]"):
        load_rig(tmp_path / "rig.toml")


def test_a_listeners_audiogram_is_in_hearing_level(tmp_path):
    (tmp_path / "a.toml").write_text("[audiogram]\n500 = 10 dB HL\n4000 = 40 dB SPL\n")
    with pytest.raises(InputError, match=r"line 3.*is in dB SPL"):
        load_listener(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("load", "name", "message"),
    [
        (load_rig, "rig-cap-without-equals", "line 1: .*may be a setting"),
        (load_protocol, "levels-no-brackets", "line 4: .*one number or several"),
        (load_protocol, "level-units", "line 4: .*is in dB HL.*Give it in dB peSPL"),
    ],
)
def test_the_shared_cases(load, name, message):
    with pytest.raises(InputError, match=message):
        load(shared(f"cases/awkward/{name}.toml"))
