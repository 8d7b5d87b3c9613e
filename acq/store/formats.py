"""Writes a session's settings in the oldest format that holds them, so that older releases still read it."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from stillear.acq.store.folder import SessionInfo
from stillear.configs.listener import Listener
from stillear.configs.protocol import Protocol
from stillear.configs.rig import RigConfig
from stillear.dsp.core.kinds import installed_kinds
from stillear.dsp.core.step import Step
from stillear.dsp.kinds.abr.step import BrainstemStep
from stillear.dsp.kinds.evoked.step import listed_values


class _Newer(Exception):
    """A setting that format 1 cannot hold."""


@cache
def _format_1(table: str, name: str) -> list[str]:
    known = tomllib.loads(Path(__file__).with_name("format_1.toml").read_text(encoding="utf-8"))
    return str(known[table].get(name, "")).split()


def with_format(
    info: SessionInfo, protocol: Protocol, rig: RigConfig, listener: Listener | None
) -> SessionInfo:
    """`info` holds these three in full. It also gains the names of the outside packages that it needs."""
    settings = {"protocol": protocol, "rig": rig, "listener": listener}
    try:
        microphones = (info.calibration or {}).get("microphones", ())
        if any(each.get("response") for each in microphones) or any(map(_out_of_range, protocol.steps)):
            raise _Newer
        older = {name: _older(name, each, getattr(info, name)) for name, each in settings.items()}
        return msgspec.structs.replace(info, **older)
    except _Newer:
        tests = {step.__struct_config__.tag for step in protocol.steps}
        packages = {test: each for test, each in installed_kinds().outside.items() if test in tests}
        return msgspec.structs.replace(info, packages=packages, format=2)


def _out_of_range(step: Step) -> bool:
    """Format 1 has no burst above 40 kHz, and no period that is shorter than the default window."""
    if not isinstance(step, BrainstemStep):
        return False
    high = any(hz > 40_000 for hz in listed_values(step.frequency_hz))
    return high or (step.window_ms is None and step.period_ms < step.traits.window_ms[1])


def _older(path: str, value: object, stored: Any) -> Any:
    """`stored` without the keys that came later, which must all have their defaults."""
    if isinstance(value, tuple):
        return [_older(path, *each) for each in zip(value, stored, strict=True)]
    if not isinstance(value, msgspec.Struct):
        choices = _format_1("choices", path.rpartition(".")[2])
        if choices and isinstance(value, str) and value not in choices:
            raise _Newer
        return stored
    tag, kept = value.__struct_config__.tag, dict(stored)
    path += f"[{tag}]" * bool(tag)
    for field in msgspec.structs.fields(value):
        name, own = field.encode_name, getattr(value, field.name)
        default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        listed = isinstance(own, tuple) and name in _format_1("single", path)
        if name in _format_1("keys", path) and not listed:
            kept[name] = _older(f"{path}.{name}", own, stored[name])
        elif own == default:
            kept.pop(name, None)
        else:
            raise _Newer
    return kept
