"""The CURVE keys that let chosen monitors, and no others, watch from another computer.

A key folder holds `recorder/`, with the recorder's pair and its list `allowed/`, and a folder for each
monitor, with that monitor's pair and the recorder's public key.
"""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.auth.certs import create_certificates, load_certificate

from stillear.dsp.errors import InputError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_REMEDY = "Make keys with `stillear keys FOLDER`."


class Pair(NamedTuple):
    public: bytes
    secret: bytes


def make_keys(folder: Path, monitors: Sequence[str]) -> None:
    """Make what is missing, and put these monitors on the list. No secret is ever replaced."""
    for name in monitors:
        if not _NAME.fullmatch(name) or name.lower() == "recorder":
            raise InputError(
                f"{name!r} cannot name a monitor. Use up to 40 letters, digits, - and _, and not 'recorder'."
            )
    try:
        recorder = _make_pair(folder / "recorder", "recorder")
        allowed = folder / "recorder" / "allowed"
        allowed.mkdir(exist_ok=True)
        for name in monitors:
            shutil.copyfile(_make_pair(folder / name, "monitor"), allowed / f"{name}.key")
            shutil.copyfile(recorder, folder / name / "recorder.key")
    except OSError as error:
        raise InputError(
            f"Cannot write keys in {folder} ({error.strerror}). Choose another folder."
        ) from None


def recorder_keys(folder: Path) -> tuple[Pair, set[bytes]]:
    """The recorder's pair, and the public keys of the monitors that may watch."""
    folder = _own_folder(folder, "recorder")
    allowed = {_load(path)[0] for path in (folder / "allowed").glob("*.key")}
    if not allowed:
        raise InputError(
            f"{folder / 'allowed'} lists no monitor, so nobody could watch. "
            "Add one with `stillear keys FOLDER --monitor NAME`."
        )
    return _pair(folder / "recorder.key_secret"), allowed


def monitor_keys(folder: Path) -> tuple[Pair, bytes]:
    """The monitor's pair, and the recorder's public key."""
    folder = _own_folder(folder, "monitor")
    return _pair(folder / "monitor.key_secret"), _load(folder / "recorder.key")[0]


def _make_pair(folder: Path, role: str) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    secret = folder / f"{role}.key_secret"
    if not secret.exists():
        secret.touch(mode=0o600)
        create_certificates(folder, role)
    return folder / f"{role}.key"


def _own_folder(folder: Path, role: str) -> Path:
    """The folder itself, or the only one in it for this role."""
    name = f"{role}.key_secret"
    found = (
        [folder] if (folder / name).is_file() else sorted(each.parent for each in folder.glob(f"*/{name}"))
    )
    if not found:
        raise InputError(f"{folder} holds no {name}. {_REMEDY}")
    if len(found) > 1:
        raise InputError(f"{folder} holds the keys of several {role}s. Name one, such as --keys {found[0]}.")
    return found[0]


def _pair(path: Path) -> Pair:
    public, secret = _load(path)
    if secret is None or zmq.curve_public(secret) != public:
        raise InputError(f"The keys in {path} are not a pair. Delete its folder. {_REMEDY}")
    return Pair(public, secret)


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
        for key in (public, secret or public):
            zmq.curve_public(key)
    except (OSError, ValueError, IndexError, zmq.ZMQError):
        raise InputError(f"{path} is missing or is not a key. {_REMEDY}") from None
    return public, secret
