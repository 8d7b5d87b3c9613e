"""Magnitude estimation: the listener hears a train of bursts, and gives a number as large as it is loud."""

import contextlib
from collections.abc import Callable, Sequence

import msgspec

from stillear.acq.rigs.choose import rig_maker
from stillear.acq.rigs.virtual.magnitudes import magnitude
from stillear.acq.safety.levels import LOUD_DB
from stillear.acq.safety.preflight import preflight
from stillear.acq.session.burst_player import BURSTS, BurstPlayer, open_burst_player
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.acq.store.ledger import Account
from stillear.configs import typed
from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.loudness.details import loudness_step
from stillear.dsp.kinds.loudness.judgements import LARGEST
from stillear.dsp.kinds.loudness.step import LoudnessStep
from stillear.dsp.results import Result
from stillear.dsp.signal.stimuli import ToneBurst
from stillear.jobs.arguments import checked_speed

REPEATS = 8
INSTRUCTIONS = (
    "After each sound, type a number that is as large as the sound is loud. Any number will do, decimals "
    "too: twice as loud is twice the number. Type 0 only if you heard nothing, r to hear it again, q to stop."
)


class _Quit(Exception):
    pass


class Task:
    """Making one runs a session's safety checks, and raises InputError before any sound."""

    def __init__(
        self,
        folder: SessionFolder,
        result: Result,
        number: int,
        levels_db: Sequence[float] | None,
        repeats: int | None,
        speed: float | str | None,
        yes: bool,
        ask: Callable[[str], str] | None,
        tell: Callable[[str], None],
    ) -> None:
        info = folder.info
        self._folder, self._number, self._ask, self._tell = folder, number, ask, tell
        self._repeats = REPEATS if repeats is None else repeats
        self._rig = folder.setting(info.rig, RigConfig)
        self._listener = folder.setting(info.listener, Listener) if info.listener else None
        self._rng = generator(info.seed, "judge", number)
        self.dose_percent = 0.0
        if info.replay is not None:
            raise InputError("A replay has no rig to play on. Give the judgements with --table.")
        if not 1 <= self._repeats <= 50:
            raise InputError(f"--repeats is {repeats}. Give 1 to 50.")
        if self._listener is None and ask is None:
            raise InputError("A real listener must give the answers. Pass `ask`, or a `table`.")
        if self._listener is None and speed is not None and checked_speed(speed) != 1:
            raise InputError("A real rig runs in real time. Leave out --speed.")
        self._make_rig = rig_maker(self._rig, str(info.ear), self._listener, info.seed, checked_speed(speed))
        self._confirms = not yes and ask is not None and (self._listener is None or self._rig.virtual.prompts)
        self._series = _series(folder, result, levels_db, BURSTS * (self._repeats + 1))
        self._account = Account(folder.path.resolve().parents[1], info)
        self._checked = preflight(
            [each for series in self._series for each in series],
            self._rig,
            subject=info.subject,
            ear=info.ear,
            audiogram=info.hearing_levels(),
            earlier=self._account.earlier,
            unasked=yes,
        )

    def run(self) -> None:
        """Ends early, keeping its answers, on q, Ctrl-C or the end of the input."""
        for warning in self._checked.warnings:
            self._tell(f"Warning: {warning}")
        conditions = [each for series in self._series for each in series]
        with (
            self._account.claimed(conditions, self._rig),
            contextlib.closing(events.EventWriter(self._folder.log)) as self._log,
        ):
            try:
                if not self._confirmed(self._checked.question or "Is the earphone in the tested ear?"):
                    raise _Quit
                with open_burst_player(
                    self._make_rig, self._rig, conditions, self._log, self._account
                ) as player:
                    try:
                        self._tell(INSTRUCTIONS if self._ask else "The virtual listener answers.")
                        for series in self._series:
                            self._judge(player, self._practised(player, series))
                    finally:
                        self.dose_percent = player.dose_percent
            except (_Quit, EOFError, KeyboardInterrupt):
                self._tell("The task was stopped. Any answers so far are kept.")

    def _practised(self, player: BurstPlayer, series: Sequence[Condition]) -> Sequence[Condition]:
        """Each level once, from soft to loud, so that the listener can object before the order is random."""
        self._tell(f"Practice at {_burst(series[0]).frequency_hz / 1000:g} kHz, from soft to loud.")
        for index, each in enumerate(series):
            burst = _burst(each)
            question = f"Next is above {LOUD_DB:g} dB: {burst.label}. Is the listener comfortable to go on?"
            if burst.level_db > LOUD_DB and not self._confirmed(question):
                return series[:index]
            self._answer(player, each, f"Practice {index + 1} of {len(series)}")
        # No question has followed the loudest sound yet, and it is about to come again and again.
        if _burst(series[-1]).level_db > LOUD_DB and not self._confirmed("Was that one comfortable too?"):
            return series[:-1]
        return series

    def _judge(self, player: BurstPlayer, series: Sequence[Condition]) -> None:
        # Each level once in every pass, so that a task cut short has covered them evenly.
        order = [series[index] for _ in range(self._repeats) for index in self._rng.permutation(len(series))]
        for count, each in enumerate(order, 1):
            value, burst = self._answer(player, each, f"{count} of {len(order)}"), _burst(each)
            self._log.write(
                events.Judged(
                    round=self._number,
                    planned=len(order),
                    frequency_hz=burst.frequency_hz,
                    scale="magnitude",
                    level_db=burst.level_db,
                    value=value,
                    simulated=self._listener is not None,
                )
            )

    def _answer(self, player: BurstPlayer, condition: Condition, place: str) -> float:
        player.play(condition)
        if self._ask is None:
            assert self._listener is not None
            return magnitude(self._listener.of_ear(str(self._folder.info.ear)), _burst(condition), self._rng)
        while (text := self._ask(f"{place}. How loud? ").strip().lower()) not in ("q", "quit"):
            if text == "r":
                player.play(condition)
                continue
            try:
                return typed.number(text, low=0, high=LARGEST)
            except ValueError:
                self._tell("Type a number such as 12 or 0.5; 0 if you heard nothing; r to repeat; q to stop.")
        raise _Quit

    def _confirmed(self, question: str) -> bool:
        if not (self._confirms and self._ask):
            return True
        while (text := self._ask(f"{question} [y/n] ").strip().lower()) not in ("y", "yes", "n", "no", "q"):
            self._tell("Type y or n.")
        self._log.write(events.Answered(question=question, yes=text[0] == "y"))
        if text == "q":
            raise _Quit
        return text[0] == "y"


def _burst(condition: Condition) -> ToneBurst:
    assert isinstance(condition.sound, ToneBurst)
    return condition.sound


def _series(
    folder: SessionFolder, result: Result, levels_db: Sequence[float] | None, most: int
) -> list[list[Condition]]:
    """For each tone, ascending. By default the levels that were recorded, so none that was refused."""
    if levels_db is not None and not (
        3 <= len(set(levels_db)) <= 60 and all(0 <= x <= 130 for x in levels_db)
    ):
        raise InputError("--levels cannot be used. Give 3 to 60 different levels, from 0 to 130 dB.")
    found = {}
    for step in folder.protocol().steps:
        own = [each for each in result.recordings if loudness_step(each) == step.name and each.trials]
        if isinstance(step, LoudnessStep) and own and not step.control:
            conditions = (
                step.at_level(f"judge-{step.frequency_hz:g}-{level:g}", level)
                for level in sorted(set(levels_db or [each.level_db or 0.0 for each in own]))
            )
            found[step.frequency_hz] = [
                msgspec.structs.replace(c, likely=most, most=most) for c in conditions
            ]
    if not found:
        raise InputError(f"{folder.path} has no level that was recorded in the ear. Resume it first.")
    return list(found.values())
