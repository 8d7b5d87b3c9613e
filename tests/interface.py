"""Lists all that users' programs and files can rely on, a line each.

`python -m tests.interface > tests/stored/interface-N.txt` stores a release's list.
"""

import dataclasses
import inspect
import typing

import msgspec
import typer
from msgspec import inspect as types

import stillear
from stillear import ext
from stillear.cli import build
from stillear.configs.calibration import Calibration
from stillear.configs.listener import Listener
from stillear.configs.protocol import Protocol
from stillear.configs.rig import RigConfig
from stillear.dsp.results import Metric
from stillear.profiler.cochlea.fit import fit_thresholds

FILES = {"protocol": Protocol, "rig": RigConfig, "listener": Listener, "calibration": Calibration}


def keys(name, kind, within=()):
    """Each key and each choice of a type, however deep. A type inside itself is not entered."""
    match kind:
        case types.StructType() if kind.cls not in within:
            name += f"[{kind.tag}]" if kind.tag else ""
            for field in kind.fields:
                yield f"{name}.{field.encode_name}"
                yield from keys(f"{name}.{field.encode_name}", field.type, (*within, kind.cls))
        case types.UnionType():
            for each in kind.types:
                yield from keys(name, each, within)
        case types.ListType() | types.VarTupleType():
            yield from keys(name, kind.item_type, within)
        case types.DictType():
            yield from keys(name, kind.value_type, within)
        case types.LiteralType():
            yield from (f"{name} = {value}" for value in kind.values)


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            (options,) = typing.get_args(each.annotation)
            yield from (f"{name}({key}=)" for key in options.__annotations__)
            continue
        yield f"{name}({each.name}=)"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}({each.name} at {place})"
        if isinstance(each.default, str | int | float | tuple | None):
            yield f"{name}({each.name}={each.default!r})"


def attributes(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    elif isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        yield from keys(name, types.type_info(kind))


def python_names():
    public = {name: getattr(stillear, name) for name in stillear.__all__}
    for name, each in {**public, "Metric": Metric, "fit_thresholds": fit_thresholds}.items():
        yield name
        if isinstance(each, type) and issubclass(each, Exception):
            yield from (f"{name} is a {base.__name__}" for base in each.__mro__[1:-2])
            continue
        yield from arguments(name, each)
        yield from attributes(name, each)
        if (returned := inspect.signature(each).return_annotation) is not stillear.Result:
            yield from attributes(f"{name}()", returned)


def extension_names():
    for name in ext.__all__:
        yield f"ext.{name}"
        yield from (f"ext.{name}.{field}" for field in getattr(getattr(ext, name), "__struct_fields__", ()))


def flags():
    for name, command in typer.main.get_command(build()).commands.items():
        yield f"stillear {name}"
        for each in command.params:
            yield from (f"stillear {name} {flag}" for flag in each.opts if flag.startswith("-"))


def interface():
    files = (line for name, schema in FILES.items() for line in keys(name, types.type_info(schema)))
    return sorted({*python_names(), *extension_names(), *flags(), *files})


if __name__ == "__main__":
    print("\n".join(interface()))
