"""Finds how a new rig is wired, by sending pulses from its trigger output and seeing where they come in."""

import time
from contextlib import closing
from typing import Any

import msgspec
import numpy as np

from stillear.acq.rigs.interface import PULSE_S
from stillear.acq.rigs.real.card import Card
from stillear.acq.session.matching import Matcher
from stillear.acq.session.schedule import PULSES_S
from stillear.acq.streams import lsl
from stillear.configs.rig import Audio, Onsets
from stillear.dsp.core.arrays import Floats
from stillear.dsp.signal.onsets import make_detector

_SECONDS, _BEFORE_S = 1.8, 0.3
_MOST_WORDS = 8


class Wiring(msgspec.Struct, frozen=True):
    loopback: int | None
    """The card's input on which the pulses came back."""
    onsets: Onsets | None
    """Where they came into the stream."""
    samples: Any
    """All that the stream sent meanwhile, samples × channels."""


def pulse(audio: Audio, inputs: int, inlet: lsl.Inlet | None) -> Wiring:
    """No output but the trigger's plays anything."""
    pulses = np.zeros((round(_SECONDS * audio.rate_hz), max(*audio.sounding, audio.trigger)), np.float32)
    for at in (round((_BEFORE_S + seconds) * audio.rate_hz) for seconds in PULSES_S):
        pulses[at : at + round(PULSE_S * audio.rate_hz), audio.trigger - 1] = audio.trigger_level
    with closing(Card(audio, inputs)) as card:
        _drain(inlet)
        start = card.play(pulses)
        samples, back = _drain(inlet), [chunk.samples for chunk in card.chunks.copy() if chunk.frame >= start]
    looped = _loudest_copy(np.concatenate(back), audio.rate_hz) if back else None
    onsets = find_onsets(samples, inlet.channels, inlet.rate_hz) if inlet and len(samples) else None
    return Wiring(None if looped is None else looped + 1, onsets, samples)


def _drain(inlet: lsl.Inlet | None) -> Any:
    """What has come so far. A pull takes a second's worth at most."""
    if inlet is None:
        return np.zeros((0, 0))
    parts, until = [inlet.pull()[0].copy()], time.monotonic() + 5
    while len(parts[-1]) > inlet.rate_hz / 2 and time.monotonic() < until:
        parts.append(inlet.pull()[0].copy())
    return np.concatenate(parts)


def find_onsets(samples: Any, names: list[str], rate_hz: float) -> Onsets | None:
    """A trigger word, with the bits that follow the pulses; or else the channel that shows them largest."""
    for name, column in zip(names, np.nan_to_num(samples.T), strict=True):
        words = np.unique(column)
        if len(words) <= _MOST_WORDS and (words == np.rint(words)).all():
            style = "change" if np.mean(column == -1) > 0.5 and len(words) > 2 else "level"
            bits = (1 << n for n in range(24))
            if mask := sum(bit for bit in bits if _shows(column, rate_hz, "trigger", bit, style)):
                return Onsets("trigger", name, mask, "change" if style == "change" else "level")
    copied = _loudest_copy(samples, rate_hz)
    return None if copied is None else Onsets("copy", names[copied])


def _loudest_copy(samples: Any, rate_hz: float) -> int | None:
    """Its neighbours may pick a little of the pulse up."""
    columns = samples.T.astype(np.float64)
    showing = (n for n, column in enumerate(columns) if _shows(column, rate_hz, "copy"))
    return max(showing, key=lambda n: float(np.ptp(columns[n])), default=None)


def _shows(column: Floats, rate_hz: float, source: str, mask: int = 0, style: str = "level") -> bool:
    matcher = Matcher(rate_hz, 1e-3)
    matcher.expect(list(PULSES_S))
    matcher.found(make_detector(source, rate_hz=rate_hz, mask=mask, style=style).feed(column))
    return None not in matcher.match(list(PULSES_S), 1.0) and matcher.extra <= 1
