import math
import random

import pytest

from stillear.configs import tables, typed
from stillear.configs.tables import read_table
from stillear.dsp.errors import InputError

COLUMNS = {"subject": ["id"], "ear": [], "ram_efr_uv": []}


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "tablé 1.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, COLUMNS, required=["ram_efr_uv"], pattern=r"hl_\d+")


def values(sheet):
    return [
        (row.text("subject"), row.ear(), row.number("ram_efr_uv", 0, 5), row.optional("hl_4000", nr=math.inf))
        for row in sheet.rows
    ]


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_habits_gives_the_clean_result(tmp_path, seed):
    rng = random.Random(seed)
    truth = [
        (
            f"Zoë {n}",
            rng.choice(["left", "right"]),
            rng.randrange(2000) / 1000,
            rng.choice([-5, 7.5, math.inf, None]),
        )
        for n in range(rng.randint(1, 70))
    ]
    separator = rng.choice(",;\t")
    mark = rng.choice(".,")

    def number(value):
        text = {math.inf: rng.choice(["NR", "nr"]), None: rng.choice(["", "n/a"])}.get(value) or f"{value}"
        return "" if text == "None" else text.replace(".", mark)

    head = [
        rng.choice(["subject", "ID"]),
        "Ear",
        rng.choice(["ram_efr_uv", "RAM-EFR (µV)"]),
        rng.choice(["hl_4000", "HL 4k", "hl_4 kHz", "HL 4000 Hz (dB)"]),
    ]
    rows = [
        [name, rng.choice([ear, ear[0].upper()]), number(efr), number(hl)] for name, ear, efr, hl in truth
    ]
    order = rng.sample(range(4), 4)
    grid = [[row[index] for index in order] for row in [head, *rows]]
    if rng.random() < 0.4:
        grid = list(zip(*grid, strict=True))
    lines = [separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in grid]
    lines.insert(rng.randint(0, len(lines)), rng.choice(["", separator * 3, "  "]))
    if rng.random() < 0.5:
        lines.insert(0, "Study 12, second visit; exported")
    text = rng.choice(["\n", "\r\n", "\r"]).join(lines)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    assert values(read(tmp_path, text, encoding)) == truth


@pytest.mark.parametrize("seed", range(50))
def test_a_damaged_table_is_read_or_refused_in_words(tmp_path, seed):
    rng = random.Random(seed)
    text = list("subject,ear,ram_efr_uv,hl_4000\nS1,left,0.12,20\nS2,right,0.2,NR\n")
    for _ in range(rng.randint(1, 6)):
        text[rng.randrange(len(text))] = rng.choice(['"', ",", ";", "\n", "", "\0", "e9", "µ", "-", "k"])
    try:
        assert all(0 <= efr <= 5 for _, _, efr, _ in values(read(tmp_path, "".join(text))))
    except InputError as error:
        assert "tablé 1.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("subject,ram_efr_uv\nS1,0,12\n", "line 2 has more cells.*decimal commas"),
        ("subject,ram_efr_uv\n\nS1,abc\n", r"line 3: `ram_efr_uv` \('abc'\) is not a number"),
        ("subject,ram_efr_uv\nS1,NR\n", "line 2.*not a number"),
        ("subject,ram_efr_uv\nS1,120\n", "line 2.*from 0 to 5"),
        ("subject,ram_efr_uv\nS1,3 ms\n", "line 2.*unit 'ms'"),
        ("subject,ram_erf_uv\nS1,0.1\n", "line 1.*'ram_erf_uv' meant to be `ram_efr_uv`"),
        ("ram_efr_uv,hl_4k,hl_4000\n0.1,5,10\n", "`hl_4000` is there twice"),
        ("subject,S1,S2\nram_efr_uv,0.1,x\n", "line 2.*'x'"),
        ("subject,ram_efr_uv\n", "no values"),
        ("", "is empty"),
        ("PK\x03\x04", "Save it as CSV"),
    ],
)
def test_errors_name_the_cause_and_the_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        values(read(tmp_path, text))


def test_units_in_a_cell_or_below_the_heading_are_converted(tmp_path):
    assert values(read(tmp_path, "ram_efr_uv\n120 nV\n"))[0][2] == 0.12
    assert values(read(tmp_path, "subject,ram_efr_uv\n,nV\nS1,120\n"))[0][2] == 0.12


def test_a_misspelt_optional_heading_gets_a_suggestion(tmp_path):
    assert "Did you mean `subject`?" in read(tmp_path, "subjcet,ram_efr_uv\nS1,0.1\n").warnings[0]


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 10)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path, "ram_efr_uv\n" + "0.1\n" * 11)


def test_a_comma_before_three_digits_is_never_guessed():
    with pytest.raises(ValueError, match=r"could be 1\.234 or 1234"):
        typed.number("1,234")
    assert typed.number("1,234", decimal=",") == typed.number("1,234", high=5) == 1.234
    assert typed.number("1.234,5") == typed.number("1,234.5") == typed.number("1 234,5") == 1234.5


@pytest.mark.parametrize(
    "text", ["4000", "4k", "4 kHz", "4K", "4", "4,0", "4,000", "4.000", "4 000 Hz", "4e3"]
)
def test_frequencies(text):
    assert typed.frequency(text) == 4000
