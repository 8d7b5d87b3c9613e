import pytest

from stillear.configs.judgements import load_judgements
from stillear.dsp.errors import InputError


def load(tmp_path, text, frequency_hz=None):
    (tmp_path / "said.csv").write_text(text, encoding="utf-8")
    return load_judgements(tmp_path / "said.csv", frequency_hz)[0]


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,level_db,magnitude\n1000,40,0\n1000,40,0.5\n1000,60,12\n",
        "\ufeffLoudness, visit 2\nFreq;Level (dB SPL);Estimate\n1 kHz;40;NR\n\n1k;40;0,5\n1000;60 dB;12\n",
        "level,estimate 1,estimate 2\n40,0,0.5\n60,12,\n",
        "level,40,40,60\nmagnitude,0,0.5,12\n",
    ],
)
def test_ordinary_tables_read_alike(tmp_path, text):
    ((_, _, found),) = load(tmp_path, text, 1000)
    assert (found.frequency_hz, found.scale) == (1000, "magnitude")
    assert (found.levels_db, found.values) == ((40, 40, 60), (0, 0.5, 12))


def test_strings_are_parted_by_listener_and_take_their_units(tmp_path):
    first, second = load(tmp_path, "subject,ear,level,length (mm)\nS1,R,60,250\nS2,left,60,1.2 m\n", 4000)
    assert (first.subject, first.ear, first.judgements.scale) == ("s1", "right", "string")
    assert (first.judgements.values, second.judgements.values) == ((25,), (120,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level,magnitude\n60,1\n", "which tone"),
        ("frequency,level,magnitdue\n1000,60,1\n", "no column of judgements.*magnitude"),
        ("frequency,level,magnitude\n1000,60,-1\n", "line 2.*out of range"),
        ("frequency,level,magnitude\n1000,60,loud\n", "line 2.*not a number"),
        ("frequency,level,magnitude\n1000,60,\n", "no judgements"),
    ],
)
def test_bad_tables_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
