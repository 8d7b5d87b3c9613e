"""Parses TOML as people type it. Valid TOML is left alone; a line that fails is respelt, if that is safe."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from stillear.configs import typed
from stillear.dsp.errors import InputError

MOST_BYTES = 1_000_000
_MOST_REPAIRS = 500
_QUOTES = str.maketrans("“”„‘’\u00a0\u202f\ufeff", '"""\'\'   ')
_STRING = r"\"(?:[^\"\\]|\\.)*\"|'[^']*'"

Place = tuple[str | int, ...]
"""The way to a value: keys, spelt by `typed.name`, and indices."""


def parse(path: Path) -> tuple[dict[str, Any], dict[Place, int]]:
    """The file's tables, and the line of each key. A value that needed respelling comes as text."""
    lines = typed.read_text(path, MOST_BYTES).split("\n")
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
            mended = _respell(lines[index], first=not any(map(_code, lines[:index])))
            if mended == lines[index] or lines[index] != written[index]:
                raise InputError(f"{path}, line {index + 1}: {_explain(error, written[index])}") from None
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


def _explain(error: Exception, line: str) -> str:
    if re.match("Cannot (overwrite|declare|mutate|redefine)", str(error)):
        return f"{line.strip()[:60]!r} sets something that is already set. Remove one of the two."
    if _code(line).endswith("="):
        return f"{line.strip()[:60]!r} has no value. Give one, or remove the line."
    return (
        f"cannot read {line.strip()[:60]!r}. Write a setting as `key = value`, with text in quotation marks "
        "and a list in square brackets, and close them."
    )


def _respell(line: str, first: bool) -> str:
    code = _code(line.translate(_QUOTES))
    if re.fullmatch(r"```\w*|[;,\s]*|;.*", code):
        return ""
    code = code.rstrip(";, \t")
    if table := re.fullmatch(r"(\[\[?)([^\[\]=]+)(\]\]?)", code):
        return table[1] + ".".join(json.dumps(part.strip()) for part in table[2].split(".")) + table[3]
    if code.endswith("="):
        return line
    pair = re.fullmatch(r"([^=]+?)\s*=\s*(.*)", code)
    pair = pair or re.fullmatch(r"(\d[^:;\t]*?|[a-z_]+)\s*[:;\t]\s*(.+)", code)
    if not pair:
        # A title has no `=`, but neither has a setting that lost its own.
        return "" if first and not re.fullmatch(r"[a-z_]+ [-\d\"'\[]\S*", code) else line
    key = pair[1] if _parses(f"{pair[1]} = 0") else json.dumps(pair[1])
    return f"{key} = {_value(pair[2])}"


def _value(text: str) -> str:
    if _parses(f"x = {text}") or not text:
        return text
    if text[0] + text[-1] == "[]":
        items = text[1:-1].split(";") if ";" in text else _items(text[1:-1])
        return f"[{', '.join(_value(item.strip()) for item in items if item.strip())}]"
    if text[0] + text[-1] == "{}":
        items = text[1:-1].split(";") if ";" in text else _items(text[1:-1])
        return f"{{{', '.join(_respell(item, first=False) for item in items if item.strip())}}}"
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
        for items in re.findall(r"\[([-+\d.,\s]+)\]", re.sub(_STRING, "", _code(line))):
            if re.search(r"\d,\d", items) and re.search(r"\d, +[-+\d]", items) and "." not in items:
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
