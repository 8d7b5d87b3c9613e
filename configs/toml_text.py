"""Parses TOML as people type it. Valid TOML is left alone; a line that fails is respelt, if that is safe."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from stillear.configs import typed
from stillear.dsp.errors import InputError

MOST_BYTES = 1_000_000
_MOST_REPAIRS = 500
_QUOTES = str.maketrans("“”„‘’\u00a0\u202f\ufeff", '"""\'\'   ')
_STRING = r"\"(?:[^\"\\]|\\.)*\"|'[^']*'"
_LIMIT_WORDS = {"cap", "limit", "max", "maximum", "level", "loudest", "ceiling"}

Place = tuple[str | int, ...]
"""The way to a value: keys, spelt by `typed.name`, and indices."""


def parse(path: Path, keys: Collection[str]) -> tuple[dict[str, Any], dict[Place, int]]:
    """The file's tables, and the line of each key. A value that needed respelling comes as text.

    A title or a `;` comment is dropped only if it cannot be a mistyped setting of one of these `keys`.
    """
    lines = re.split("[\n\v\f\x85\u2028\u2029]", typed.read_text(path, MOST_BYTES))
    written = list(lines)
    for _ in range(_MOST_REPAIRS):
        try:
            document = tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(
                f"{path} nests its brackets too deeply. Check that it is the right file."
            ) from None
        except ValueError as error:
            found = re.search(r"at line (\d+)", str(error))
            index = min(int(found[1]), len(lines)) - 1 if found else _last_opening(lines)
            first = not any(map(_code, lines[:index]))
            mended = _respell(lines[index], keys, first)
            if mended == lines[index] or lines[index] != written[index]:
                raise InputError(
                    f"{path}, line {index + 1}: {_explain(error, written[index], first)}"
                ) from None
            lines[index] = mended
        else:
            if not document and (any(map(_code, written)) or not "".join(written).strip()):
                raise InputError(f"{path} has no settings. Write each on its own line as `key = value`.")
            _refuse_doubtful(path, lines)
            return document, _key_lines(lines)
    raise InputError(
        f"{path} has over {_MOST_REPAIRS} lines that are not TOML. Check that it is the right file."
    )


def _last_opening(lines: list[str]) -> int:
    """Where a bracket or quotation that runs to the end of the file began."""
    unclosed = (i for i, line in enumerate(lines) if line.count("[") > line.count("]") or '"""' in line)
    return max(unclosed, default=len(lines) - 1)


def _code(line: str) -> str:
    """The line without its comment."""
    return re.sub(f"({_STRING})|#.*", lambda match: match[1] or "", line).strip()


def _explain(error: Exception, line: str, first: bool) -> str:
    if re.match("Cannot (overwrite|declare|mutate|redefine)", str(error)):
        return f"{line.strip()[:60]!r} sets something that is already set. Remove one of the two."
    if _code(line).endswith("="):
        return f"{line.strip()[:60]!r} has no value. Give one, or remove the line."
    if _code(line).startswith(";") or (first and not re.search(r"[=\[]", _code(line))):
        return (
            f"cannot read {line.strip()[:60]!r}, which may be a setting. Write a setting as `key = value`, "
            "and start a title or a comment with #."
        )
    return (
        f"cannot read {line.strip()[:60]!r}. Write a setting as `key = value`, with text in quotation marks "
        "and a list in square brackets, and close them."
    )


def _may_be_setting(text: str, keys: Collection[str]) -> bool:
    """A title has no `=`, but neither has a setting that lost its own."""
    if re.search(r"""(?i)[=_\[\]{}]|^\W*\d|\d\W*db""", text) or re.fullmatch(r"""[a-z]+ [-\d"']\S*""", text):
        return True
    words = re.findall(r"[^\W\d_]+", text.lower())
    if any(difflib.get_close_matches("_".join(words[:count]), keys, 1, 0.8) for count in range(1, 5)):
        return True
    parts = {part for key in keys for part in key.split("_") if len(part) > 3}
    return bool(re.search(r"\d", text)) and not (parts | _LIMIT_WORDS).isdisjoint(words)


def _respell(line: str, keys: Collection[str], first: bool = False) -> str:
    code = _code(line.translate(_QUOTES))
    if re.fullmatch(r"```[a-zA-Z]*|[;,\s]*", code):
        return ""
    if code.startswith(";"):
        return line if _may_be_setting(code.lstrip("; "), keys) else ""
    code = code.rstrip(";, \t")
    if table := re.fullmatch(r"(\[\[?)([^\[\]=]+)(\]\]?)", code):
        return table[1] + ".".join(json.dumps(part.strip()) for part in table[2].split(".")) + table[3]
    if code.endswith("="):
        return line
    pair = re.fullmatch(r"([^=]+?)\s*=\s*(.*)", code)
    pair = pair or re.fullmatch(r"(\d[^:;\t]*?|[a-z_]+)\s*[:;\t]\s*(.+)", code)
    if not pair:
        return "" if first and not _may_be_setting(line.strip(), keys) else line
    if re.search(r"[-+*/<>!]$", pair[1]):
        return line  # `level_db -= 10` does not say 10.
    key = pair[1] if _parses(f"{pair[1]} = 0") else json.dumps(pair[1])
    return f"{key} = {_value(pair[2], keys)}"


def _value(text: str, keys: Collection[str]) -> str:
    if _parses(f"x = {text}") or not text:
        return text
    if text[0] + text[-1] == "[]":
        items = text[1:-1].split(";") if ";" in text else _items(text[1:-1])
        return f"[{', '.join(_value(item.strip(), keys) for item in items if item.strip())}]"
    if text[0] + text[-1] == "{}":
        items = text[1:-1].split(";") if ";" in text else _items(text[1:-1])
        return f"{{{', '.join(_respell(item, keys) for item in items if item.strip())}}}"
    if any("_" in word and word in keys for word in re.findall(r"\w+", text.lower())):
        return text  # As text, it would swallow a second setting on its line.
    if len(text) > 1 and text[0] == text[-1] == '"':
        return json.dumps(text[1:-1], ensure_ascii=False)  # A Windows path's backslashes.
    return text if text[0] in "[{\"'" else json.dumps(text, ensure_ascii=False)


def _items(text: str) -> list[str]:
    """Split at commas; where some have a space after them, those between digits are decimal commas."""
    return re.split(r",(?!\d)|(?<!\d)," if ", " in text else ",", text)


def _parses(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def _refuse_doubtful(path: Path, lines: list[str]) -> None:
    """``[62,5, 70]`` and ``trials = 2.000`` are valid TOML, but hardly mean what TOML makes of them."""
    for number, line in enumerate(lines, 1):
        if count := re.fullmatch(r"\w*trials *= *([1-9]\d?)\.000", _code(line)):
            raise InputError(
                f"{path}, line {number}: this could be {count[1]} or {count[1]}000. Write it as one of these."
            )
        if re.search(r"=[^#\"']*\d#\d", line):
            raise InputError(
                f"{path}, line {number}: a # cuts a number short. Remove it, or put a space before it."
            )
        for items in re.findall(r"\[([-+\d.,\s]+)\]", re.sub(_STRING, "", _code(line))):
            mixed = re.search(r"\d,\d", items) and re.search(r"\d, +[-+\d]", items) and "." not in items
            # No series of levels leaps from 72 down to 5.
            leap = "db" in _code(line).lower() and re.search(r"([3-9]|1\d)\d,\d(?![\d.])", items)
            if mixed or leap:
                raise InputError(
                    f"{path}, line {number}: in [{items[:60]}] a comma could be a decimal comma or a "
                    "separator. Use decimal points, and put a space after each separating comma."
                )


def _key_lines(lines: list[str]) -> dict[Place, int]:
    found: dict[Place, int] = {}
    counts: dict[Place, int] = {}
    table: Place = ()
    for number, line in enumerate(lines, 1):
        if heading := re.fullmatch(r"(\[\[?)([^\[\],]+)\]\]?", _code(line)):
            table = ()
            words = heading[2].split(".")
            for index, word in enumerate(words, 1):
                table += (typed.name(word),)
                if index == len(words) and heading[1] == "[[":
                    found.setdefault(table, number)
                    counts[table] = counts.get(table, -1) + 1
                if table in counts:
                    table += (counts[table],)
            found.setdefault(table, number)
        elif "=" in _code(line):
            key = line.split("=")[0].strip()
            words = key.split(".") if key[:1].isalpha() else [key]
            found.setdefault((*table, *map(typed.name, words)), number)
    return found
