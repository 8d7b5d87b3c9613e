"""Plays short trains of one sound, for a listener to judge. Nothing is recorded but the dose."""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec

from stillear.acq.rigs.interface import Block, Presentation, Rig, Take
from stillear.acq.session.approval import approved
from stillear.acq.session.rig_link import RigLink
from stillear.acq.store import events
from stillear.acq.store.ledger import Account
from stillear.configs.rig import RigConfig
from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import Fault

BURSTS = 12
"""About half a second, after which a longer train would be no louder."""
TRIES = 3
_SILENCE_S = 0.15
_PATIENCE_S = 30.0


class _Listening(Analysis, frozen=True, kw_only=True):
    stream = "microphone"


class BurstPlayer:
    def __init__(self, rig_link: RigLink, rig: RigConfig, log: events.EventWriter, account: Account) -> None:
        self._rig_link, self._rig, self._log, self._account = rig_link, rig, log, account
        self._numbers = itertools.count(1)
        self.dose_percent = 0.0

    def play(self, condition: Condition) -> None:
        """Returns once the whole train has sounded. One that a dropout spoiled is played again."""
        for _ in range(TRIES):
            if (problem := self._play_once(condition)) is None:
                return
        raise Fault(f"The sound stopped {TRIES} times running: {problem}. Check it with `stillear doctor`.")

    def _play_once(self, condition: Condition) -> str | None:
        rig_link, rate_hz = self._rig_link, self._rig_link.opened.audio_rate_hz
        onsets = (round((_SILENCE_S + n * condition.period_s) * rate_hz) for n in range(BURSTS))
        stop = round((2 * _SILENCE_S + BURSTS * condition.period_s) * rate_hz)
        block = Block(0, stop, tuple(Presentation(at, condition.lead.name) for at in onsets), last=True)
        scheduled = approved(block, [condition], self._rig, rate_hz, self._account)
        # The dose is on disk before the sound is in the ear.
        self._log.write(scheduled)
        self.dose_percent += scheduled.dose_percent
        number, deadline = next(self._numbers), time.monotonic() + _PATIENCE_S
        rig_link.start(Take(number, ("judge", 0, number)), (block,))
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
    account: Account,
) -> Iterator[BurstPlayer]:
    """Opens the rig for conditions that have passed the safety checks, and leaves it silent and closed."""
    # A real rig plays only while a stream is being stored. If the microphone can be that, the amplifier may
    # be off. With none named, it opens all that it has, and a virtual one simulates no response.
    # Listening would also send the bursts through a probe's own outputs.
    probe = rig.audio is not None and rig.audio.microphone is not None and not rig.audio.probe
    listening = (_Listening(name="microphone", period_s=1.0),) * probe
    played = [msgspec.structs.replace(each, analyses=listening) for each in conditions]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        rig_link = RigLink(make_rig, rig.lsl, played, Path(scratch) / "raw")
        try:
            rig_link.open()
            yield BurstPlayer(rig_link, rig, log, account)
        finally:
            rig_link.close()
