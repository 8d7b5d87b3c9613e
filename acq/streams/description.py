"""How a rig describes its streams to the recorder."""

from typing import Literal

import msgspec

from stillear.configs.rig import Onsets
from stillear.dsp.core.analysis import Stream
from stillear.dsp.core.probe import ProbeSetup

COUNTER_WRAP = 2**20
"""Our sample counters wrap here, well within what float32 holds exactly."""


class StreamSpec(msgspec.Struct, frozen=True, kw_only=True):
    """Where to find a stream and how to read it. Its rate and channel names come from LSL."""

    name: Stream
    query: tuple[Literal["source_id", "name", "type"], str]
    onsets: Onsets
    electrodes: dict[str, str] = {}
    """Channel names for "vertex", "left" and "right". A side is left out if it is the hardware reference.

    More vertex channels are "vertex 2" and so on.
    A microphone stream has the one entry "microphone"; a replayed file names "active" and "reference N".
    """
    unit: str | None = None
    """Overrides the unit that the stream declares. A microphone stream is in Pa."""
    rate_hz: float | None = None
    """Overrides the rate that the stream declares."""
    counter: str | None = None
    counter_wrap: int | None = COUNTER_WRAP
    delay_ms: float | None = None
    """From an onset in this stream to the sound's arrival at the eardrum."""
    least_rms: float | None = None
    """No working channel is quieter than this. None: the usual figure for the kind of stream."""
    probe: ProbeSetup = ProbeSetup()
