"""Plays short trains of one sound, for a listener to judge. Nothing is recorded but the dose."""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from stillear.acq.rigs.interface import Block, Cue, Presentation, Rig, Take
from stillear.acq.safety import dose
from stillear.acq.session.rig_link import RigLink
from stillear.acq.store import events
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import Fault

BURSTS = 12
"""About half a second, after which a longer train would be no louder."""
TRIES = 3
_SILENCE_S = 0.15
_PATIENCE_S = 30.0


class BurstPlayer:
    def __init__(self, rig_link: RigLink, rig: RigConfig, log: events.EventWriter, earlier: float) -> None:
        self._rig_link, self._rig, self._log, self._earlier = rig_link, rig, log, earlier
        self._numbers = itertools.count(1)
        self.dose_percent = 0.0

    def play(self, condition: Condition) -> None:
        """Returns once the whole train has sounded. One that a dropout spoiled is played again."""
        for _ in range(TRIES):
            if (problem := self._play_once(condition)) is None:
                return
        raise Fault(f"The sound stopped {TRIES} times running: {problem}. Check it with `stillear doctor`.")

    def _play_once(self, condition: Condition) -> str | None:
        assert condition.sound is not None
        rig_link, name, rate_hz = self._rig_link, condition.name, self._rig_link.opened.audio_rate_hz
        percent = BURSTS * dose.presentation_percent(condition.sound, self._rig, condition.period_s)
        if self._earlier + self.dose_percent + percent > dose.LIMIT_PERCENT:
            raise Fault(f"This ear has had {dose.LIMIT_PERCENT:g}% of a day's noise dose. Go on another day.")
        rows = [(round((_SILENCE_S + n * condition.period_s) * rate_hz), name, 1) for n in range(BURSTS)]
        seconds = 2 * _SILENCE_S + BURSTS * condition.period_s
        block = Block(0, round(seconds * rate_hz), tuple(Presentation(*row) for row in rows), last=True)
        # The dose is on disk before the sound is in the ear.
        self._log.write(events.Scheduled(presentations=rows, seconds=seconds, dose_percent=percent))
        self.dose_percent += percent
        number, deadline = next(self._numbers), time.monotonic() + _PATIENCE_S
        rig_link.start(Take(number, ("judge", 0, number), (name,)), (block,))
        while rig_link.stopped is None:
            rig_link.poll(0.005)
            if time.monotonic() > deadline:
                raise Fault("The rig did not finish the sound. Check it with `stillear doctor`.")
        return rig_link.stopped.problem


@contextlib.contextmanager
def open_burst_player(
    make_rig: Callable[[], Rig],
    rig: RigConfig,
    conditions: Sequence[Condition],
    log: events.EventWriter,
    earlier_percent: float,
) -> Iterator[BurstPlayer]:
    """Opens the rig for conditions that have passed the safety checks, and leaves it silent and closed."""
    # A real rig plays only while a stream is being stored. If the microphone can be that, the amplifier may
    # be off. With none named, it opens all that it has, and a virtual one simulates no response.
    streams = ("microphone",) if rig.audio and rig.audio.microphone is not None else ()
    cues = {each.name: Cue(each.sound, each.period_s, streams=streams) for each in conditions if each.sound}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        rig_link = RigLink(make_rig, rig.lsl, cues, Path(scratch) / "raw")
        try:
            rig_link.open()
            yield BurstPlayer(rig_link, rig, log, earlier_percent)
        finally:
            rig_link.close()
