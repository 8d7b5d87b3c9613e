import math
import random
from typing import Literal

import msgspec
import pytest

from stillear.configs.loader import load_listener, load_protocol, load_rig, shipped
from stillear.configs.settings import read_settings
from stillear.configs.table import Table
from stillear.dsp.core.limits import within
from stillear.dsp.errors import InputError


class Tone(Table, tag_field="test", tag="tone"):
    carrier_hz: float
    levels_db: tuple[float, ...] = ()

    def __post_init__(self):
        within("carrier_hz", self.carrier_hz, 100, 8000)


class Click(Table, tag_field="test", tag="click"):
    trials: int = 1


class Example(Table):
    name: str = ""
    profile: Literal["N", "B"] = "N"
    deaf: bool = False
    gain: float = 1.0
    norms: str | None = None
    audiogram: dict[int, float] = {}
    steps: tuple[Tone | Click, ...] = ()


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "é.toml").write_bytes(text.encode(encoding))
    return read_settings(tmp_path / "é.toml", Example)


SPELLINGS = [
    ["", "My listener, second visit", "# a comment"],
    ['name = "Zoë #1"', "Name = “Zoë #1”", "NAME = 'Zoë #1';"],
    ['profile = "B"', "Profile = b", 'profile: "b"'],
    ["deaf = true", "deaf = True", "deaf = YES  # truly"],
    ["gain = 1.5", "gain = 1,5", 'gain\u00a0= "1.5"', "gain = 1,5;"],
    ["[audiogram]", "[Audiogram]"],
    ["500 = 7.5", "0.5k = 7,5", "0,5 kHz = 7.5 dB", "500;7,5", "0.5 = 7.5"],
    ["4000 = inf", "4k = NR", '"4 kHz" = "nr"'],
    ["[[steps]]", "[[STEPS]]"],
    ['test = "tone"', "Test = Tone"],
    ["carrier_hz = 4000", "carrier_hz = 4k", "Carrier Hz = 4 kHz", "carrier-hz = 4000.0"],
    ["levels_db = [62.5, 70]", "levels_db = [62,5; 70]", "levels_db = [62.5 dB, 70 dB]"],
]


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_habits_gives_the_clean_result(tmp_path, seed):
    rng = random.Random(seed)
    text = rng.choice(["\n", "\r\n", "\n\n"]).join(rng.choice(each) for each in SPELLINGS)
    expected = Example("Zoë #1", "B", True, 1.5, None, {500: 7.5, 4000: math.inf}, (Tone(4000, (62.5, 70)),))
    assert read(tmp_path, text, rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])) == expected


def test_a_damaged_file_is_read_or_refused_in_words(tmp_path):
    rng = random.Random(0)
    for _ in range(120):
        text = list("\n".join(rng.choice(each) for each in SPELLINGS))
        for _ in range(rng.randint(1, 4)):
            text[rng.randrange(len(text))] = rng.choice(['"', "[", "]", "=", "\n", "", ".", "{", "\\", "9"])
        try:
            assert isinstance(read(tmp_path, "".join(text)), Example)
        except InputError as error:
            assert "é.toml" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ngian = 2", "line 2: there is no setting `gian`. Did you mean `gain`?"),
        ("gain = 1\nGain = 2", "`Gain` is set twice"),
        ("gain = 1\ngain = 2", "line 2.*already set"),
        ("gain = 1,500", "line 1.*could be 1.5 or 1500"),
        ("gain = nan", "must be a number"),
        ("gain =", "line 1.*has no value"),
        ("name = 'x'\ngain 2", "line 2: cannot read 'gain 2'"),
        ("gain 2\nname = 'x'", "line 1: cannot read 'gain 2'"),
        ("profile = 'X'", "one of: B, N"),
        ("[audiogram]\n4k = 1\n4000 = 2", "4000 Hz is set twice"),
        ("[[steps]]\ntest = 'clik'", "line 2.*Did you mean `click`?"),
        ("[[steps]]\ntest = 'click'\n[[steps]]\ntest = 'tone'\ncarrier_hz = 9k", "line 5.*100 to 8000"),
        ("[[steps]]\ntest = 'tone'", "line 1: `carrier_hz` is missing"),
        ("[[steps]]\ntest = 'click'\ntrials = 2.5", "line 3.*whole number"),
        ("[[steps]]\ntest = 'click'\ntrials = 2.000", "line 3.*could be 2 or 2000"),
        ("[[steps]]\nlevels_db = [62,5, 70]", "line 2.*decimal comma"),
        ("[[steps]]\ntest = 'tone'\nlevels_db = 62,5", "line 3.*square brackets"),
        ("", "no settings"),
    ],
)
def test_errors_name_the_line_and_the_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_file_is_found_beside_the_one_that_names_it(tmp_path):
    assert read(tmp_path, 'norms = "lab/norms.json"').norms == str(tmp_path / "lab" / "norms.json")


@pytest.mark.parametrize(
    ("kind", "load"), [("protocol", load_protocol), ("rig", load_rig), ("listener", load_listener)]
)
def test_shipped_files_read_the_same_from_a_windows_editor(tmp_path, kind, load):
    for name, path in shipped(kind).items():
        copy = tmp_path / "copy.toml"
        copy.write_text(path.read_text("utf-8"), "utf-16", newline="\r\n")
        assert _without_paths(load(copy), tmp_path) == _without_paths(load(name.upper()), path.parent)


def _without_paths(settings, folder):
    return msgspec.json.encode(settings).replace(msgspec.json.encode(str(folder))[1:-1], b"")


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean `standard`"):
        load_protocol("standrad")


def test_a_windows_path_is_never_read_as_another(tmp_path):
    assert read(tmp_path, r'norms = "lab\my norms.json"').norms.endswith(r"lab\my norms.json")
    with pytest.raises(InputError, match=r"line 1: .* backslashes"):
        read(tmp_path, r'norms = "C:\temp\norms.json"')
    assert read(tmp_path, 'norms = "~$draft.json"').norms.endswith("~$draft.json")
