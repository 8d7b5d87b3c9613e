"""Reads a TOML file into a schema, forgiving spelling where the meaning is plain."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as types

from stillear.configs import toml_text, typed
from stillear.configs.toml_text import Place
from stillear.dsp.core.scales import HL, PESPL
from stillear.dsp.errors import InputError
from stillear.dsp.signal.wav_sound import WavFile

T = TypeVar("T")

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_FILE_KEY = re.compile(r"norms|calibration|file|.*_file")


def read_settings(path: str | Path, schema: type[T]) -> T:
    """Raises InputError with the file, the line and the remedy.

    A key called `norms`, `calibration`, `file` or `..._file` names a file, relative to this one.
    """
    kind = types.type_info(schema)
    reader = _Reader(Path(path), kind)
    fitted = reader.fit(reader.document, kind, ())
    try:
        return msgspec.convert(fitted, schema)
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at `$")
        place: Place = tuple(key or int(index) for key, index in re.findall(r"\.(\w+)|\[(\d+)\]", where))
        if named := re.search(r"`([\w.]+)`", problem):
            place += tuple(named[1].split("."))
        raise reader.error(place, f"{problem.rstrip('.')}.") from None


class _Reader:
    def __init__(self, path: Path, schema: types.Type) -> None:
        self.path, self.keys = path, _keys(schema)
        self.top = {each.encode_name for each in getattr(schema, "fields", ())}
        self.document, self.lines = toml_text.parse(path, self.keys)

    def error(self, place: Place, problem: str) -> InputError:
        place = tuple(typed.name(each) if isinstance(each, str) else each for each in place)
        while place and place not in self.lines:
            place = place[:-1]
        return InputError(f"{self.path}{f', line {self.lines[place]}' if place else ''}: {problem}")

    def wrong(self, place: Place, value: Any, problem: str) -> InputError:
        shown = "a table" if isinstance(value, dict) else repr(value)[:60]
        return self.error(place, f"`{_key(place)}` ({shown}) {problem}")

    def fit(self, value: Any, kind: types.Type, place: Place) -> Any:
        """The value as the schema spells it."""
        match kind:
            case types.Metadata(extra={"scale": str(scale)}):
                return self.number(value, False, place, scale)
            case types.Metadata():
                return self.fit(value, kind.type, place)
            case types.UnionType():
                return self.union(value, kind, place)
            case types.StructType() if kind.cls is WavFile:
                return self.wav(value, place)
            case types.StructType():
                return self.struct(value, [kind], place)
            case types.DictType():
                return self.mapping(value, kind, place)
            case types.ListType() | types.VarTupleType() | types.TupleType():
                return self.sequence(value, kind, place)
            case types.LiteralType():
                return self.choice(value, kind.values, place)
            case types.FloatType() | types.IntType():
                return self.number(value, isinstance(kind, types.IntType), place)
            case types.BoolType():
                if str(value).lower() not in _SWITCHES:
                    raise self.wrong(place, value, "must be true or false.")
                return _SWITCHES[str(value).lower()]
            case types.StrType():
                if isinstance(value, dict | list | bool):
                    raise self.wrong(place, value, "must be text in quotation marks.")
                if value and _FILE_KEY.fullmatch(_key(place)):
                    return self.file(str(value), place)
                return str(value)
        return value

    def file(self, name: str, place: Place) -> str:
        # "C:\temp\norms.json" is valid TOML, for a name with a tab and a line break in it.
        if any(character < " " for character in name):
            raise self.wrong(
                place, name, "has backslashes that TOML reads as codes. Write it with / instead."
            )
        return str(self.path.absolute().parent / os.path.expanduser(name))

    def wav(self, value: Any, place: Place) -> dict[str, Any]:
        if not isinstance(value, str) or not value:
            raise self.wrong(place, value, "must be a file's name in quotation marks.")
        path = Path(self.file(value, place))
        try:
            return {"name": path.name, "content": typed.read_bytes(path)}
        except InputError as error:
            raise self.error(place, str(error)) from None

    def union(self, value: Any, kind: types.UnionType, place: Place) -> Any:
        structs = [each for each in kind.types if isinstance(each, types.StructType)]
        if structs and isinstance(value, dict) and structs[0].cls is not WavFile:
            return self.struct(value, structs, place)
        options = [each for each in kind.types if not isinstance(each, types.NoneType)]
        # Text and lists take almost anything, so they come last unless the value is one.
        lists = (types.ListType, types.VarTupleType, types.TupleType)
        options.sort(key=lambda each: isinstance(each, lists) != isinstance(value, list))
        options.sort(key=lambda each: isinstance(each, types.StrType) != isinstance(value, str))
        if any(isinstance(each, lists) for each in options):
            self.refuse_bare_list(value, place)
        errors = []
        for option in options:
            try:
                return self.fit(value, option, place)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def struct(self, value: Any, kinds: list[types.StructType], place: Place) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.wrong(place, value, f"must be a table. Put its settings below [{_key(place)}].")
        given = {}
        for key in value:
            if typed.name(key) in given:
                raise self.error((*place, key), f"`{key}` is set twice. Remove one of the two.")
            given[typed.name(key)] = key
        kind, fitted = kinds[0], {}
        if tag := kind.tag_field:
            tags = [each.tag for each in kinds]
            if tag not in given:
                near = next((key for key in value if typed.suggestion(key, [tag])), None)
                hint = f" Is `{near}` meant to be `{tag}`?" if near else ""
                raise self.error(place, f"this table needs `{tag}`, one of: {_listed(tags)}.{hint}")
            fitted[tag] = self.choice(value[given.pop(tag)], tags, (*place, tag))
            kind = kinds[tags.index(fitted[tag])]
        fields = {typed.name(field.encode_name): field for field in kind.fields}
        if "level_scale" in fields:
            value, given = self.scaled(
                {word: value[key] for word, key in given.items()}, given, fields, place
            )
        for word, key in given.items():
            if word in fields:
                field = fields[word]
                fitted[field.encode_name] = self.fit(value[key], field.type, (*place, word))
            elif kind.forbid_unknown_fields:
                names = [field.encode_name for field in kind.fields]
                hint = typed.suggestion(key, names) or f" The settings here are: {_listed(names)}."
                self.refuse_misplaced(key, place)
                raise self.error((*place, word), f"there is no setting `{key}`.{hint}")
        for field in kind.fields:
            if field.required and field.encode_name not in fitted:
                raise self.error(place, f"`{field.encode_name}` is missing. Add it.")
        return fitted

    def scaled(
        self, table: dict[str, Any], keys: dict[str, str], fields: dict[str, types.Field], place: Place
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """Moves the scale that its levels name to `level_scale`. Returns the table, and its keys by word."""
        choices = [
            each for kind in _within(fields["level_scale"].type) for each in getattr(kind, "values", ())
        ]
        levels = {word: extra for word, field in fields.items() if (extra := _level_extra(field.type))}
        if any(extra["scale"] == PESPL for extra in levels.values()):
            choices = [each for each in choices if each != HL]
        listed = {
            word: table[word] if isinstance(table[word], list) else [table[word]]
            for word in levels
            if word in table
        }
        named = {typed.scale_named(each) for values in listed.values() for each in values}
        if "level_scale" in table:
            written = str(table["level_scale"])
            table["level_scale"] = next(
                filter(None, map(typed.scale_of, (written, f"dB {written}"))), written
            )
            named = named - {None} | {self.choice(table["level_scale"], choices, (*place, "level_scale"))}
        if not (scales := [each for each in choices if each in named]):
            return {keys[word]: each for word, each in table.items()}, keys
        if len(named) > 1:
            raise self.error(
                (*place, *list(listed)[:1]),
                f"only some of this step's levels are in {scales[0]}. Write the scale on each of them, or"
                f' give bare numbers and `level_scale = "{scales[0]}"`.',
            )
        for word, extra in levels.items():
            if word in listed:
                bare = [self.number(each, False, (*place, word), scales[0]) for each in listed[word]]
                table[word] = bare if isinstance(table[word], list) else bare[0]
            elif "above_threshold" in extra:
                table[word] = extra["above_threshold"]
            elif fields[word].default not in (None, ()):
                raise self.error(place, f"`{word}` is missing, and has no default in {scales[0]}. Add it.")
        table["level_scale"] = scales[0]
        keys = {word: keys.get(word, word) for word in table}
        return {keys[word]: each for word, each in table.items()}, keys

    def refuse_misplaced(self, key: str, place: Place) -> None:
        """A cap that is added at the end of a file lands in its last table."""
        if place and "_" in typed.name(key) and typed.name(key) in self.top:
            problem = f"`{key}` is no setting of [{_key(place)}]. Move it up, above the first [table]."
            raise self.error((*place, key), problem)

    def refuse_bare_list(self, value: Any, place: Place) -> None:
        if isinstance(value, str) and re.search(r"\d\s*[,;]\s*[-+\d]", value):
            problem = "could be one number or several. Use decimal points, and square brackets for a list"
            raise self.wrong(place, value, f"{problem}: 62.5, or [62.5, 70].")

    def mapping(self, value: Any, kind: types.DictType, place: Place) -> dict[Any, Any]:
        if not isinstance(value, dict):
            raise self.wrong(place, value, f"must be a table. Put its entries below [{_key(place)}].")
        for key in value:
            self.refuse_misplaced(key, place)
        if not isinstance(kind.key_type, types.IntType | types.FloatType):
            return {key: self.fit(each, kind.value_type, (*place, key)) for key, each in value.items()}
        fitted = {}
        for key, each in _undotted(value):
            try:
                hertz = typed.frequency(key)
            except ValueError as error:
                raise self.error((*place, key), f"the key `{key}` {error}.") from None
            hertz = round(hertz) if isinstance(kind.key_type, types.IntType) else hertz
            if hertz in fitted:
                raise self.error((*place, key), f"{hertz:g} Hz is set twice. Remove one of the two.")
            if isinstance(each, str) and typed.name(each) in typed.NO_RESPONSE:
                fitted[hertz] = math.inf
            else:
                fitted[hertz] = self.fit(each, kind.value_type, (*place, key))
        return fitted

    def sequence(
        self, value: Any, kind: types.ListType | types.VarTupleType | types.TupleType, place: Place
    ) -> list[Any]:
        self.refuse_bare_list(value, place)
        items = value if isinstance(value, list) else [value]
        kinds = kind.item_types if isinstance(kind, types.TupleType) else (kind.item_type,) * len(items)
        if len(kinds) != len(items):
            raise self.wrong(place, value, f"must be a list of {len(kinds)} values in square brackets.")
        return [self.fit(item, kinds[index], (*place, index)) for index, item in enumerate(items)]

    def choice(self, value: Any, choices: Sequence[Any], place: Place) -> Any:
        for choice in choices:
            if typed.name(str(value)) == typed.name(str(choice)):
                return choice
        hint = typed.suggestion(str(value), map(str, choices))
        raise self.wrong(place, value, f"must be one of: {_listed(choices)}.{hint}")

    def number(self, value: Any, whole: bool, place: Place, scale: str = "") -> float:
        found = value
        if isinstance(value, str):
            key = _key(place)
            unit = scale or ("db" if key[:1].isdigit() else typed.unit_of(key))
            if typed.scale_of(unit) and re.search(r",\s*\d\d|^\W*,", value):
                problem = "could be one level or two. Give one, with a decimal point if it needs one."
                raise self.wrong(place, value, problem)
            try:
                if re.fullmatch(r"0[xX][0-9a-fA-F]+", value):
                    found = int(value, 16)
                else:
                    found = typed.number(value, unit)
            except ValueError as error:
                raise self.wrong(place, value, f"{error}.") from None
        if isinstance(found, bool) or not isinstance(found, int | float) or found != found:
            raise self.wrong(place, value, "must be a number.")
        if isinstance(found, int) and abs(found) >= 2**63:
            raise self.wrong(place, value, "is too large. Correct it.")
        if whole and not float(found).is_integer():
            raise self.wrong(place, value, "must be a whole number.")
        return int(found) if whole else float(found)


def _keys(schema: types.Type) -> set[str]:
    """Every key of a schema, however deep."""
    keys, seen, due = set(), set(), [schema]
    while due:
        kind = due.pop()
        if isinstance(kind, types.StructType) and kind.cls not in seen:
            seen.add(kind.cls)
            keys |= {typed.name(each.encode_name) for each in kind.fields}
            due += [each.type for each in kind.fields]
        due += getattr(kind, "types", ())
        due += [getattr(kind, part) for part in ("type", "item_type", "value_type") if hasattr(kind, part)]
    return keys


def _within(kind: types.Type) -> Iterator[types.Type]:
    """A type, its alternatives and its items."""
    yield kind
    inner = [getattr(kind, part) for part in ("type", "item_type") if hasattr(kind, part)]
    for each in (*getattr(kind, "types", ()), *inner):
        yield from _within(each)


def _level_extra(kind: types.Type) -> dict[str, Any] | None:
    """What the type of a level, or of a list of them, says of its scale."""
    extras = (each.extra or {} for each in _within(kind) if isinstance(each, types.Metadata))
    return next((each for each in extras if "scale" in each), None)


def _key(place: Place) -> str:
    return next((each for each in reversed(place) if isinstance(each, str)), "")


def _listed(choices: Sequence[Any]) -> str:
    return ", ".join(map(str, choices))


def _undotted(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML takes ``0.5k = 10`` for the key "5k" of a table "0"."""
    for key, value in table.items():
        if isinstance(value, dict) and key.isdigit() and all(each[:1].isdigit() for each in value):
            yield from ((f"{key}.{rest}", each) for rest, each in value.items())
        else:
            yield key, value
