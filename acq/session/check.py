"""The checks before any sound: the rate, and a silent take that shows the triggers and the electrodes."""

import time
from collections.abc import Callable, Iterable

import msgspec
import numpy as np

from stillear.acq.rigs.interface import Block, Take
from stillear.acq.session.playing import Playing, Trouble
from stillear.acq.session.rig_link import Station
from stillear.acq.session.schedule import lead_in
from stillear.acq.streams.writer import COUNT_S, Tap
from stillear.dsp.core.analysis import Analysis, Input
from stillear.dsp.errors import InputError
from stillear.dsp.signal.electrodes import Electrode


class Checked(msgspec.Struct, frozen=True):
    electrodes: list[Electrode]
    problems: list[str]
    """What must be mended before any sound, each with its remedy."""


def check_rate(tap: Tap, analyses: Iterable[Analysis]) -> None:
    """Raises InputError unless the stream's declared rate carries those of the analyses that use it."""
    source = Input(rate_hz=tap.layout.rate_hz, delay_ms=tap.layout.delay_ms)
    try:
        for analysis in analyses:
            if analysis.stream == tap.spec.name:
                analysis.start(source, np.random.default_rng(0))
    except InputError as error:
        hint = " In the BioSemi app, untick resampling; on its box, use speed mode 6 or 7."
        raise InputError(f"{error}{hint * tap.biosemi}") from None


def silent_check(
    station: Station,
    streams: Iterable[str],
    mains_hz: float | None,
    number: int = 0,
    waiting: Callable[[], None] = lambda: None,
) -> Checked:
    """Takes about two seconds. Raises Trouble if a stream breaks. `number` is the take's."""
    first = lead_in(station.opened.audio_rate_hz)
    second = Block(first.stop, 2 * first.stop, ())
    blocks = (first, second, Block(second.stop, 3 * first.stop, (), last=True))
    playing = Playing(station, Take(number, ("", 0, 0), ()), blocks, dict.fromkeys(streams, 0.0))
    try:
        while not playing.over:
            if playing.settle() is None:
                station.poll(0.02)
                waiting()
        electrodes = playing.electrodes(second, mains_hz)
    finally:
        playing.close()
        station.silence()
    problems = [each.advice for each in electrodes if each.fatal]
    for track in playing.tracks.values():
        # A copy of the stimulus itself shows nothing while the sound is off.
        if not track.matcher.locked and track.tap.spec.onsets.source != "copy":
            # A stream that is far too fast ends the take before its rate can be told.
            deadline = time.monotonic() + 2 * COUNT_S
            while station.opened.live and track.tap.counted_hz is None and time.monotonic() < deadline:
                station.poll(0.02)
                waiting()
            came = track.matcher.stray or station.wrong_rate(track.tap.spec.name)
            problems.append(str(track.misfit() if came else track.no_triggers("from the test pulses")))
    return Checked(electrodes, problems)


def demand_sound(checked: Checked) -> None:
    if checked.problems:
        raise Trouble("fault", " ".join(checked.problems))
