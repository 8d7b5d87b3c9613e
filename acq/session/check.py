"""The checks before any sound: the rate, and a silent take that shows the triggers and the electrodes."""

import time
from collections.abc import Callable, Iterable

import msgspec
import numpy as np

from stillear.acq.rigs.interface import Block, Take
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.schedule import lead_in
from stillear.acq.session.tracker import LeadTrouble, TakeTracker, Trouble
from stillear.acq.streams.writer import COUNT_S, StreamWriter
from stillear.dsp.core.analysis import Analysis, StreamInfo
from stillear.dsp.errors import InputError
from stillear.dsp.signal.electrodes import Electrode


class Checked(msgspec.Struct, frozen=True):
    electrodes: list[Electrode]
    problems: list[str]
    """What must be mended before any sound, each with its remedy."""


def check_rate(writer: StreamWriter, analyses: Iterable[Analysis]) -> None:
    """Raises InputError unless the stream's declared rate carries those of the analyses that use it."""
    layout = writer.layout
    sources = next(iter(layout.probe.sources.values()), ())
    source = StreamInfo(rate_hz=layout.rate_hz, delay_ms=layout.delay_ms, sources=sources)
    try:
        for analysis in analyses:
            if analysis.stream == writer.spec.name:
                analysis.start(source, np.random.default_rng(0))
    except InputError as error:
        raise InputError(f"{error} {writer.vendor.rate}".rstrip()) from None


def silent_check(
    rig_link: RigLink,
    streams: Iterable[str],
    mains_hz: float | None,
    number: int = 0,
    waiting: Callable[[], None] = lambda: None,
) -> Checked:
    """Takes about two seconds. Raises Trouble if a stream breaks. `number` is the take's."""
    first = lead_in(rig_link.opened.audio_rate_hz)
    second = Block(first.stop, 2 * first.stop, ())
    blocks = (first, second, Block(second.stop, 3 * first.stop, (), last=True))
    tracker = TakeTracker(rig_link, Take(number, ("", 0, 0)), blocks, {each: {} for each in streams})
    try:
        while not tracker.over:
            if tracker.settle() is None:
                rig_link.poll(0.02)
                waiting()
        electrodes = tracker.electrodes(second, mains_hz)
    finally:
        tracker.close()
        rig_link.silence()
    problems = [each.advice for each in electrodes if each.fatal]
    for track in tracker.tracks.values():
        # A copy of the stimulus itself shows nothing while the sound is off.
        if not track.matcher.locked and track.writer.spec.onsets.source != "copy":
            # A stream that is far too fast ends the take before its rate can be told.
            deadline = time.monotonic() + 2 * COUNT_S
            while rig_link.opened.live and track.writer.counted_hz is None and time.monotonic() < deadline:
                rig_link.poll(0.02)
                waiting()
            came = track.matcher.stray or rig_link.wrong_rate(track.writer.spec.name)
            problems.append(str(track.misfit() if came else track.no_triggers("from the test pulses")))
    return Checked(electrodes, problems)


def raise_problems(checked: Checked) -> None:
    if checked.problems:
        only_leads = set(checked.problems) <= {each.advice for each in checked.electrodes}
        raise (LeadTrouble if only_leads else Trouble)("fault", " ".join(checked.problems))
