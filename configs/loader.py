"""Finds and reads protocols, rigs and listeners, by a shipped name or a path."""

from pathlib import Path
from typing import TYPE_CHECKING

from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig
from stillear.configs.settings import read_settings
from stillear.configs.typed import suggestion
from stillear.dsp.core.hearing import Hearing
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.configs.protocol import Protocol

PUBLISHED = Hearing()
VIRTUAL_NORMS = Path(__file__).parent / "rigs" / "virtual-norms.json"
"""Those of a virtual rig whose file names none."""


def shipped(kind: str) -> dict[str, Path]:
    """The files that come with Stillear, by name. `kind` is "protocol", "rig" or "listener"."""
    return {path.stem: path for path in sorted((Path(__file__).parent / f"{kind}s").glob("*.toml"))}


def locate(kind: str, name: str | Path) -> Path:
    """A shipped file by its name, in any letter case, or the user's own by its path."""
    known = shipped(kind)
    if str(name) in known:
        return known[str(name)]
    for path in (Path(name), Path(f"{name}.toml")):
        if path.is_file():
            return path
    for each, path in known.items():
        if each.lower() == str(name).lower():
            return path
    raise InputError(
        f"There is no {kind} called {name}.{suggestion(str(name), known)} "
        f"Give a file, or one of: {', '.join(known)}."
    )


def load_protocol(name: str | Path, hearing: Hearing | None = PUBLISHED) -> "Protocol":
    """With `hearing` None, levels in dB nHL, HL or SL stay as they are typed, and must not be played."""
    from stillear.configs.protocol import Protocol
    from stillear.dsp.core.kinds import installed_kinds

    try:
        protocol = read_settings(locate("protocol", name), Protocol)
    except InputError as error:
        broken = [text for test, text in installed_kinds().problems.items() if repr(test) in str(error)]
        raise InputError(" ".join([str(error), *broken])) from None
    if excess := protocol.excess():
        raise InputError(f"{name} {excess}. Split it, or check `cap_trials`, `period_ms` and the targets.")
    return in_pressure(name, protocol, hearing) if hearing else protocol


def in_pressure(name: str | Path, protocol: "Protocol", hearing: Hearing) -> "Protocol":
    """With its levels in dB nHL, HL and SL as sound pressures."""
    try:
        return protocol.for_hearing(hearing)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from None


def load_rig(name: str | Path) -> RigConfig:
    return read_settings(locate("rig", name), RigConfig)


def load_listener(name: str | Path) -> Listener:
    return read_settings(locate("listener", name), Listener)
