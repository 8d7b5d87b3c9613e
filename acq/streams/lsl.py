"""The only module that imports pylsl. liblsl broadcasts unless it is configured before its first use."""

import os
import re
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from stillear.acq.streams.description import COUNTER_WRAP
from stillear.configs.rig import Lsl
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import Fault, InputError

BUFFER_S = 30
_configured: Lsl | None = None


def config_text(settings: Lsl) -> str:
    """liblsl's configuration. One line that it cannot parse would make it fall back to broadcasting."""
    for value in (settings.session, *settings.peers):
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,253}", value):
            raise InputError(f"{value!r} cannot be an LSL session or peer. Use letters, digits, . _ and -.")
    sections = {
        "ports": {"IPv6": "disable"},
        "multicast": {
            "ResolveScope": "machine",
            "AddressesOverride": "{127.0.0.1}",
            "Interfaces": "{127.0.0.1}",
            # A peer's answer cannot reach a socket that listens on loopback alone.
            **({} if settings.peers else {"ListenAddress": "127.0.0.1"}),
        },
        "lab": {
            "KnownPeers": "{" + ", ".join(("127.0.0.1", *settings.peers)) + "}",
            "SessionID": settings.session,
        },
        "tuning": {"MulticastMinRTT": "0.05"},
        # Its log would write over the dashboard.
        "log": {"level": "-3"},
    }
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())
        for section, entries in sections.items()
    )


def configure(settings: Lsl) -> None:
    """Call this first in each process. liblsl reads its configuration once."""
    global _configured
    if _configured == settings:
        return
    if _configured is not None:
        raise Fault("LSL is already set up for another rig in this process. Start a new one.")
    text = config_text(settings)
    os.environ.pop("LSLAPICFG", None)
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise Fault("liblsl did not load. Install it, and set PYLSL_LIB to its path.") from error
    pylsl.set_config_content(text)
    _configured = settings


def _pylsl() -> Any:
    if _configured is None:
        raise Fault("LSL was used before it was configured.")
    import pylsl

    return pylsl


def _open_outlet(info: Any) -> Any:
    outlet = _pylsl().StreamOutlet(info, max_buffered=BUFFER_S)
    if _configured is None or outlet.get_info().session_id() != _configured.session:
        raise Fault("liblsl ignored its configuration and may broadcast. Use pylsl 1.18.6 or newer.")
    return outlet


class Outlet:
    """A float32 stream. It adds a last channel, "Counter", by which the recorder can prove a loss."""

    def __init__(self, name: str, kind: str, source_id: str, rate_hz: float, units: dict[str, str]) -> None:
        """`units` gives each channel's unit by its name, in order."""
        units = {**units, "Counter": "count"}
        info = _pylsl().StreamInfo(name, kind, len(units), rate_hz, "float32", source_id)
        info.set_channel_labels(list(units))
        info.set_channel_units(list(units.values()))
        self._outlet = _open_outlet(info)
        self._counter = 0
        self.sent = 0

    @property
    def heard(self) -> bool:
        """Whether an inlet is connected. What is pushed before then is lost."""
        return bool(self._outlet.have_consumers())

    def push(self, samples: Floats, stamp: float = 0.0) -> None:
        """Send samples × channels. `stamp` is the last sample's LSL time, or 0 for now."""
        chunk = np.empty((len(samples), samples.shape[1] + 1), np.float32)
        chunk[:, :-1] = samples
        chunk[:, -1] = (self._counter + np.arange(len(samples))) % COUNTER_WRAP
        if len(chunk):
            self._outlet.push_chunk(chunk, stamp)
        self._counter += len(chunk)
        self.sent += len(chunk)

    def skip(self, count: int) -> None:
        """Show the recorder that this many samples were lost."""
        self._counter += count


class MarkerOutlet:
    """Labels for other programs, such as LabRecorder. Stillear itself times nothing by them."""

    def __init__(self, source_id: str) -> None:
        info = _pylsl().StreamInfo("Stillear markers", "Markers", 1, 0.0, "string", source_id)
        self._outlet = _open_outlet(info)

    def push(self, label: str, stamp: float = 0.0) -> None:
        self._outlet.push_sample([label], stamp)


def clock() -> float:
    return float(_pylsl().local_clock())


class Found(msgspec.Struct, frozen=True):
    name: str
    kind: str
    source_id: str
    host: str
    rate_hz: float
    channels: int


def visible(seconds: float = 1.0) -> list[Found]:
    """Every stream that can be seen."""
    return [
        Found(i.name(), i.type(), i.source_id(), i.hostname(), i.nominal_srate(), i.channel_count())
        for i in _pylsl().resolve_streams(seconds)
    ]


class Lost(Fault):
    """The stream's program has gone."""


class Inlet:
    """A connection that fails loudly: it neither recovers by itself nor smooths its time stamps."""

    def __init__(self, query: Sequence[str], timeout_s: float) -> None:
        pylsl = _pylsl()
        key, value = query
        # Our own source ids are unique; for other queries, wait to see whether a second stream answers.
        matches = pylsl.resolve_byprop(key, value, 1, timeout_s)
        if matches and key != "source_id":
            matches = pylsl.resolve_byprop(key, value, 2, 0.3) or matches
        if not matches:
            raise Lost(f"No LSL stream has the {key} {value!r}. Start its program, or run `stillear doctor`.")
        if len(matches) > 1:
            names = ", ".join(sorted(repr(each.name()) for each in matches))
            raise InputError(
                f"Several LSL streams have the {key} {value!r}: {names}. Name one in the rig file."
            )
        if matches[0].channel_format() == pylsl.cf_string:
            raise InputError(
                f"The LSL stream {value!r} holds text. Name the amplifier's stream in the rig file."
            )
        self._inlet = pylsl.StreamInlet(matches[0], max_buflen=BUFFER_S, recover=False, processing_flags=0)
        try:
            info = self._inlet.info(timeout=5)
            self._inlet.open_stream(timeout=5)
        except (pylsl.util.LostError, pylsl.util.TimeoutError) as error:
            raise Lost(f"The LSL stream {value!r} did not answer. Restart its program.") from error
        self.name, self.rate_hz = str(info.name()), float(info.nominal_srate())
        count = info.channel_count()
        self.channels = [label or str(n + 1) for n, label in enumerate(_described(info, "label", count))]
        self.units = _described(info, "unit", count)
        self.factors = _described(info, "scaling_factor", count)
        self.impedances = [
            float(text) if re.fullmatch(r"\s*\d{1,9}(\.\d*)?\s*", text) and float(text) else None
            for text in _described(info, "impedance", count)
        ]
        """In kΩ, as XDF defines them. They were measured before the stream began."""
        self._buffer = np.empty((max(1024, round(self.rate_hz)), count), self._inlet.np_dtype)

    def pull(self) -> tuple[Any, Floats]:
        """What has come, samples × channels in the stream's own type (until the next pull), and stamps."""
        try:
            samples, stamps = self._inlet.pull_chunk(0.0, len(self._buffer), self._buffer, as_numpy=True)
        except _pylsl().util.LostError as error:
            raise Lost("its program has gone") from error
        return samples, stamps


def _described(info: Any, field: str, count: int) -> list[str]:
    values = []
    channel = info.desc().child("channels").child("channel")
    for _ in range(count):
        values.append(channel.child_value(field))
        channel = channel.next_sibling("channel")
    return values
