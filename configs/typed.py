"""Text, names and numbers as people type them and spreadsheets save them.

The parsers raise ValueError with the end of a sentence; their callers add the file and the line.
"""

import codecs
import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from stillear.dsp.core.scales import HL, NHL, PESPL, SL, SPL, UNKNOWN
from stillear.dsp.errors import InputError

MOST_BYTES = 20_000_000
NO_RESPONSE = frozenset({"nr", "n_r", "no_response"})
_NOT_MEASURED = frozenset(
    {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "none", "null", "nt", "dnt", "cnt"}
)
_EARS = {
    "left": ("left", "l", "le", "lt", "as", "links", "gauche", "izquierdo"),
    "right": ("right", "r", "re", "rt", "ad", "rechts", "droite", "derecho"),
}
_UNITS = (
    {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9},
    {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6},
    {"hz": 1.0, "khz": 1e3, "k": 1e3},
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3},
    {"pa": 1.0},
)
_SCALES = {
    "db": UNKNOWN,
    "(db)?(spl(rms)?|rmsspl)|db(z|rms)": SPL,
    "(db)?p?pespl": PESPL,
    "(db)?hl": HL,
    "(db)?nhl": NHL,
    "(db)?ehl": "dB eHL",
    "(db)?(pspl|peakspl|splpeak)|dbpeak": "dB peak SPL",
    "dbsl": SL,
    "(db)?fpl": "dB FPL",
    "dba": "dBA",
    "dbc": "dBC",
    "dbfs": "dBFS",
}
_NUMBER = re.compile(r"([+-]?) ?([.,]?\d[\d.,' ]*?)(e[+-]?\d{1,3})? ?([a-zμ][a-zμ ]*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")
_DASHES = str.maketrans("−–—’", "---'")


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else str(error.strerror).lower()
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from error
    if len(raw) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes / 1e6:g} MB. Check the path, or split it.")
    return raw


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    raw = read_bytes(path, most_bytes)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive, not text. Save it as CSV.")
    text = decode(raw)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Check the path.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    for zeros, other, encoding in (
        (raw[1:8:2], raw[0:8:2], "utf-16-le"),
        (raw[0:8:2], raw[1:8:2], "utf-16-be"),
    ):
        if zeros == bytes(4) and 0 not in other:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).lower().split())


def name(text: str) -> str:
    """One spelling for a heading or key: "HL 4 kHz" is "hl_4000", and "RAM-EFR (µV)" is "ram_efr_uv"."""
    text = _plain(text[:200]).replace("μ", "u")
    if re.fullmatch(r"\d(\.\d+)?e\+?\d\d?", text):
        text = f"{float(text):g}"
    text = re.sub(r"(?<![\d.,])(\d{1,2})[., ](\d{3})(?![\d.,]|[ _]?k)", _thousands, text)
    text = re.sub(r"(\d*[.,]?\d+)[ _]?k(?:hz)?(?![a-z])", _kilohertz, text)
    text = re.sub(r"(\d)(?:[.,]0+)?(?:[ _]?hz)?(?![a-z\d]|[.,]\d)", r"\1", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.sub(r"(?:[^\w.]|_|(?<!\d)\.|\.(?!\d))+", "_", text).strip("_")


def _thousands(match: re.Match[str]) -> str:
    apart = " " in match[0] and not match[2].endswith("00")
    return match[0] if match[1] == "0" or apart else match[1] + match[2]


def _kilohertz(match: re.Match[str]) -> str:
    return f"{float(match[1].replace(',', '.')) * 1000:.0f}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """ " Did you mean `x`?", or nothing if no choice is close."""
    spelt = {name(choice): choice for choice in choices}
    close = difflib.get_close_matches(name(word), spelt, n=1, cutoff=0.65)
    close = close or [each for each in spelt if name(word) and each.startswith(f"{name(word)}_")]
    return f" Did you mean `{spelt[close[0]]}`?" if close else ""


def not_measured(text: str) -> bool:
    return _plain(text) in _NOT_MEASURED


def unit_of(column: str) -> str:
    """The unit that a column's or key's name holds, such as "uv" for "ram_efr_uv"; else nothing."""
    return next((word for word in reversed(column.split("_")) if is_unit(word)), "")


def is_unit(text: str) -> bool:
    return any(name(text) in family for family in _UNITS) or scale_of(text) is not None


@functools.lru_cache(maxsize=1024)
def scale_of(unit: str) -> str | None:
    """The decibel scale that a unit names, such as "dB HL" for "(dBHL)". None for any other text."""
    letters = name(unit).replace("_", "")
    return next((scale for form, scale in _SCALES.items() if re.fullmatch(form, letters)), None)


def scale_named(level: object) -> str | None:
    """The scale of a typed level, such as "dB nHL" for "40 dBnHL". None for a bare number, or plain dB."""
    match = _NUMBER.fullmatch(_plain(level)) if isinstance(level, str) and len(level) < 100 else None
    scale = scale_of(match[4]) if match and match[4] else None
    return None if scale == UNKNOWN else scale


def scales_in(text: str) -> set[str]:
    """The decibel scales that a title or a note mentions."""
    words = re.findall(r"[a-z]+", _plain(text[:2000]))
    found, at = set(), 0
    while at < len(words):
        # The longest reading first, so that "pe SPL" is not taken for "SPL".
        count = next((n for n in (3, 2, 1) if scale_of(" ".join(words[at : at + n]))), 1)
        found.add(scale_of(" ".join(words[at : at + count])))
        at += count
    return {each for each in found if each and each != UNKNOWN}


def factor(written: str, wanted: str, scales: Sequence[str] = ()) -> float:
    """What turns a value in one unit into the other.

    No decibel scale is converted. A level may name the scale of `wanted`, one of `scales`, or none.
    """
    if (own := scale_of(wanted)) and (given := scale_of(written)):
        if given in (UNKNOWN, own, *scales):
            return 1.0
        needed = " or ".join(scales) or ("plain dB" if own == UNKNOWN else own)
        raise ValueError(f"is in {given}, and Stillear does not convert that. Give it in {needed}")
    for family in _UNITS:
        if name(written) in family and wanted in family:
            return family[name(written)] / family[wanted]
    raise ValueError(f"has the unit {written!r}, which does not fit. Give the bare number")


def number(
    text: str,
    unit: str = "",
    *,
    decimal: str = "",
    low: float = -math.inf,
    high: float = math.inf,
    bare_unit: str = "",
    scales: Sequence[str] = (),
) -> float:
    """A finite number in `unit`, from `low` to `high`.

    `decimal` is the decimal mark of the file's other numbers, if they show one. With the limits, it
    settles whether "1,234" is above or below 2. `bare_unit` is the unit of a number that names none.
    `scales` are the decibel scales that a level may name.
    """
    match = _NUMBER.fullmatch(_plain(text)) if len(text) < 100 else None
    # A footnote's raised figure would become one more digit.
    if not match or any(each.isdigit() and not each.isdecimal() for each in text):
        raise ValueError("is not a number. Correct it")
    sign, digits, exponent, written = match.groups("")
    scale = factor(written or bare_unit, unit, scales) if written or bare_unit else 1.0
    readings = [float(sign + each + exponent) * scale for each in _readings(digits.strip(), decimal)]
    possible = [each for each in readings if low <= each <= high and math.isfinite(each)]
    if not possible:
        raise ValueError(f"is out of range. Give a value from {low:g} to {high:g}")
    if len(possible) > 1:
        raise ValueError(f"could be {possible[0]:g} or {possible[1]:g}. Write it as one of these")
    # A change of unit must not turn 1.1 kHz into 1100.0000000000002 Hz.
    return possible[0] if scale == 1 else float(f"{possible[0]:.14g}")


def _readings(digits: str, decimal: str) -> list[str]:
    found = []
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        found.append(digits.replace(",", "."))
    if grouped := _GROUPED.fullmatch(digits):
        mark = grouped[1]
        if found and mark == (decimal or "."):
            return found
        found.append(digits.replace(mark, ""))
    elif not found and (parts := re.fullmatch(r"(.+)([.,])(\d+)", digits)):
        grouped = _GROUPED.fullmatch(parts[1])
        if grouped and grouped[1] != parts[2]:
            found.append(f"{parts[1].replace(grouped[1], '')}.{parts[3]}")
    if not found:
        raise ValueError("is not a number. Correct it")
    return found


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that these cells show beyond doubt, or nothing."""
    marks = set()
    for cell in cells:
        match = re.fullmatch(r"[-+−]?(\d*([.,])\d+)(?:[eE][+-]?\d+)?[ a-zA-Zµμ]*", cell)
        if match and not _GROUPED.fullmatch(match[1]):
            marks.add(match[2])
    return marks.pop() if len(marks) == 1 else ""


def frequency(text: str) -> float:
    """An audible frequency in Hz. A bare number up to 20 is in kHz, so "4", "4k" and "4,000" agree."""
    try:
        return number(text, "hz", decimal="," if "." in text else ".", low=20.001, high=100_000)
    except ValueError:
        try:
            return number(
                text, "hz", decimal="," if "," in text else ".", low=50, high=20_000, bare_unit="khz"
            )
        except ValueError:
            raise ValueError("is not an audible frequency. Write it as 4000, 4k or 4 kHz") from None


def ear(text: str) -> str:
    """ "left" or "right"."""
    word = name(text).removesuffix("_ear")
    for side, spellings in _EARS.items():
        if word in spellings:
            return side
    raise ValueError("is not an ear. Write left or right")


def ears_in(cells: Iterable[str]) -> set[str]:
    """The ears that a title or a remark mentions. "AS" is the left ear, but "as" and "R. Smith" name none."""
    words = [word for cell in cells for word in re.findall(r"(?<![^\W\d_]|[.'’])[^\W\d_]+[.'’]?", cell)]
    found = set()
    for at, word in enumerate(words):
        beside = {"ear", "side"} & {each.lower().rstrip(".") for each in words[max(at - 1, 0) : at + 2]}
        if beside or len(words) == 1 or len(word.rstrip(".")) > 2:
            word = word.rstrip(".")
        elif len(word) == 2 and not word.isupper():
            continue
        found |= {side for side, spellings in _EARS.items() if word.lower() in spellings}
    return found


def ear_spellings(side: str) -> tuple[str, ...]:
    return (*_EARS[side], f"{side}_ear")
