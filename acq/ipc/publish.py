"""Sends snapshots to monitors over ZeroMQ. Nothing comes back, and no monitor can hold the recorder up."""

import ipaddress
import os
import re
import socket
import threading
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import zmq
from zmq.utils import z85

from stillear.acq.ipc.keys import recorder_keys
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.snapshot import Snapshot

_ADDRESS = re.compile(r"tcp://(\*|[\w.-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_QUEUE = 4
"""Snapshots kept for a monitor that does not read. Further ones are dropped, for that monitor alone."""


class Address(NamedTuple):
    ip: ipaddress.IPv4Address | ipaddress.IPv6Address
    port: int

    @property
    def endpoint(self) -> str:
        return f"tcp://[{self.ip}]:{self.port}" if self.ip.version == 6 else f"tcp://{self.ip}:{self.port}"


def parse_address(text: str) -> Address:
    """A name is looked up once, so the address that was checked is the one that is used."""
    match = _ADDRESS.fullmatch(text)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{text!r} is not an address. Write tcp://HOST:PORT, such as tcp://127.0.0.1:5556.")
    return Address(find_host(match[1]), int(match[2]))


def find_host(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    host = {"*": "0.0.0.0", "localhost": "127.0.0.1"}.get(host, host.strip("[]"))
    try:
        return ipaddress.ip_address(host if ":" in host else socket.gethostbyname(host))
    except (OSError, ValueError):
        raise InputError(
            f"Cannot find the computer {host!r}. Check its name, or give its IP address."
        ) from None


def check_address(address: str, keys: Path | None) -> None:
    """Raises InputError unless a Publisher could start here. For use before anything plays."""
    where = _permitted(address, keys)
    if keys is not None:
        recorder_keys(keys)
    try:
        with socket.socket(socket.AF_INET6 if where.ip.version == 6 else socket.AF_INET) as trial:
            # As ZeroMQ does. On Windows the option would let two programs share the port.
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
            trial.bind((str(where.ip), where.port))
    except OSError as error:
        raise InputError(_cannot_bind(address, error.strerror)) from None


class Publisher:
    """With `keys`, only the monitors on their list can connect, and the traffic is encrypted."""

    def __init__(self, address: str, keys: Path | None = None) -> None:
        where = _permitted(address, keys)
        curve = None if keys is None else recorder_keys(keys)
        self._encoder = msgspec.json.Encoder(enc_hook=_from_numpy)
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm = _QUEUE
        self._socket.linger = 100
        self._socket.maxmsgsize = 4096  # A monitor sends only its handshake and its subscription.
        self._socket.ipv6 = where.ip.version == 6
        if curve:
            (self._socket.curve_publickey, self._socket.curve_secretkey), allowed = curve
            self._socket.curve_server = True
            gate = self._context.socket(zmq.REP)
            gate.bind("inproc://zeromq.zap.01")
            threading.Thread(target=_admit, args=(gate, allowed), daemon=True).start()
        try:
            self._socket.bind(where.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise Fault(_cannot_bind(address, zmq.strerror(error.errno or 0))) from None

    def send(self, snapshot: Snapshot) -> None:
        """One frame of JSON. It never waits."""
        self._socket.send(self._encoder.encode(snapshot), zmq.DONTWAIT)

    def close(self) -> None:
        # The socket goes first: without its gate, ZeroMQ would admit any key. The gate ends with the context.
        self._socket.close()
        self._context.term()


def _admit(gate: "zmq.Socket[bytes]", allowed: set[bytes]) -> None:
    """Answer ZeroMQ's questions about keys (its RFC 27). pyzmq's own gate needs tornado on Windows."""
    try:
        while True:
            version, number, _domain, _address, _identity, mechanism, *keys = gate.recv_multipart()
            listed = mechanism == b"CURVE" and z85.encode(keys[0]) in allowed
            gate.send_multipart([version, number, b"200" if listed else b"400", b"", b"", b""])
    except zmq.ContextTerminated:
        gate.close(linger=0)


def _permitted(address: str, keys: Path | None) -> Address:
    where = parse_address(address)
    if keys is None and not where.ip.is_loopback:
        raise InputError(
            f"Other computers could reach {address}, so it needs keys. Make them with `stillear keys FOLDER` "
            f"and add `--keys FOLDER/recorder`, or publish on tcp://127.0.0.1:{where.port}."
        )
    return where


def _cannot_bind(address: str, cause: str | None) -> str:
    return f"Cannot publish on {address} ({cause}). Choose a free port, on an address of this computer."


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise NotImplementedError(f"A snapshot cannot hold a {type(value).__name__}.")
