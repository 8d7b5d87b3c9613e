"""Finds and reads protocols, rigs and listeners, by a shipped name or a path."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import msgspec

from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.configs.protocol import Protocol

T = TypeVar("T")


def shipped(kind: str) -> dict[str, Path]:
    """The files that come with Stillear, by name. `kind` is "protocol", "rig" or "listener"."""
    return {path.stem: path for path in sorted((Path(__file__).parent / f"{kind}s").glob("*.toml"))}


def locate(kind: str, name: str | Path) -> Path:
    if str(name) in shipped(kind):
        return shipped(kind)[str(name)]
    if Path(name).is_file():
        return Path(name)
    raise InputError(f"There is no {kind} called {name}. Give a file, or one of: {', '.join(shipped(kind))}.")


def _load(kind: str, name: str | Path, schema: type[T]) -> T:
    path = locate(kind, name)
    try:
        return msgspec.convert(tomllib.loads(path.read_text("utf-8-sig")), schema, str_keys=True)
    except ValueError as error:
        raise InputError(f"The {kind} file {path} cannot be used: {error}.") from error


def load_protocol(name: str | Path) -> "Protocol":
    from stillear.configs.protocol import Protocol

    return _load("protocol", name, Protocol)


def load_rig(name: str | Path) -> RigConfig:
    return _load("rig", name, RigConfig)


def load_listener(name: str | Path) -> Listener:
    return _load("listener", name, Listener)
