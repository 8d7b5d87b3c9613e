"""A silent take that shows whether the triggers arrive and the electrodes are sound."""

from collections.abc import Callable, Iterable

import msgspec

from stillear.acq.rig import Block, Take
from stillear.acq.session.playing import Playing, Trouble
from stillear.acq.session.schedule import lead_in
from stillear.acq.session.station import Station
from stillear.dsp.electrodes import Electrode


class Checked(msgspec.Struct, frozen=True):
    electrodes: list[Electrode]
    problems: list[str]
    """What must be mended before any sound, each with its remedy."""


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
            problems.append(str(track.no_triggers("from the test pulses")))
    return Checked(electrodes, problems)


def demand_sound(checked: Checked) -> None:
    if checked.problems:
        raise Trouble("fault", " ".join(checked.problems))
