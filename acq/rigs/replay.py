"""The replayed rig: a recorded file sent over LSL, with its markers turned into triggers."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import FilePlan
from stillear.acq.files.readers import open_recording
from stillear.acq.rigs.interface import Block, Opened, Take, Timeline
from stillear.acq.rigs.paced import PacedRig
from stillear.acq.streams import lsl
from stillear.acq.streams.description import StreamSpec
from stillear.configs.rig import Onsets
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.roles import with_roles
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.analysis import AbrAnalysis
from stillear.dsp.kinds.efr.analysis import EfrAnalysis
from stillear.dsp.kinds.ffr.analysis import FfrAnalysis
from stillear.dsp.kinds.ffr.stimulus import Tone
from stillear.dsp.signal.chirp import Chirp
from stillear.dsp.signal.epochs import Montage
from stillear.dsp.signal.stimuli import Click, ModulatedNoise, ModulatedTone, Pip, ToneBurst
from stillear.dsp.signal.wav_sound import BriefWavSound, WavSound

_ONSET = "Replayed onset"
FORMAT_1_SOUNDS = (Click, ToneBurst, ModulatedTone, ModulatedNoise)
_SOUNDS = {each.__name__: each for each in (*FORMAT_1_SOUNDS, Pip, Chirp, WavSound, BriefWavSound, Tone)}


class ReplayRig(PacedRig):
    def __init__(
        self, path: Path, montage: Montage, options: AnalyzeOptions, speed: float, run_id: str
    ) -> None:
        self._source = open_recording(path, options)
        super().__init__(self._source.rate_hz, speed)
        self._columns, self._delay_ms, self._run_id = montage.columns, options.delay_ms, run_id
        self._active = len(montage.active)

    def open(self, conditions: Sequence[Condition]) -> Opened:
        names = [self._source.channels[column] for column in self._columns]
        references = {f"reference {at + 1}": name for at, name in enumerate(names[self._active :])}
        units = dict.fromkeys(names, "microvolts") | {_ONSET: "code"}
        source_id, rate_hz = f"stillear-{self._run_id}-eeg", self._source.rate_hz
        self.add_stream("eeg", lsl.Outlet("Stillear replay", "EEG", source_id, rate_hz, units), rate_hz)
        stream = StreamSpec(
            name="eeg",
            query=("source_id", source_id),
            onsets=Onsets("clock", _ONSET),
            electrodes=with_roles("active", names[: self._active]) | references,
            rate_hz=rate_hz,
            counter="Counter",
            delay_ms=self._delay_ms,
        )
        return Opened(audio_rate_hz=rate_hz, streams=(stream,), live=False)

    def render(self, take: Take, block: Block) -> dict[str, Floats]:
        # Beyond either end of the file, its first or last sample holds.
        wanted = np.arange(block.start, block.stop) + take.position
        places = wanted.clip(0, self._source.length - 1)
        stretch = self._source.read(int(places[0]), int(places[-1]) + 1, self._columns)
        marks = np.zeros(len(places), np.float32)
        marks[[each.at - block.start for each in block.presentations]] = 1
        return {"eeg": np.column_stack([stretch[places - places[0]], marks])}


class ReplayedRecording(msgspec.Struct, frozen=True):
    """A condition of a replayed file, as its session stores it."""

    name: str
    step: int
    count: int
    abr: list[AbrAnalysis]
    efr: list[EfrAnalysis]
    sound: tuple[str, dict[str, Any]] | None = None
    """The class and the fields of a protocol's sound, which an analysis read back from JSON has lost."""
    ffr: list[FfrAnalysis] = []
    other_tones: list[ModulatedTone] = []
    """Where several played at once, the sound of each further EFR."""


class Replayed(msgspec.Struct, frozen=True):
    """`replay` in `session.json`."""

    file: str
    recordings: list[ReplayedRecording]


class ReplayedStep(Step, frozen=True, kw_only=True, tag="replayed"):
    recorded: tuple[Condition, ...]

    def conditions(self) -> tuple[Condition, ...]:
        return self.recorded


def describe(path: Path, plan: FilePlan) -> dict[str, Any]:
    """Conditions whose markers interleave make one step. The others follow in the file's order."""
    samples, indices = plan.onsets[:, 0], plan.onsets[:, 1]
    spans = sorted((samples[indices == n][[0, -1]].tolist(), n) for n in np.unique(indices).tolist())
    recordings, step, reached = [], 0, -1
    for (first, last), index in spans:
        step, reached = step + (first > reached), max(reached, last)
        condition = plan.conditions[index]
        abr = [each for each in condition.analyses if isinstance(each, AbrAnalysis)]
        efr = [each for each in condition.analyses if isinstance(each, EfrAnalysis)]
        ffr = [each for each in condition.analyses if isinstance(each, FfrAnalysis)]
        if len(abr) + len(efr) + len(ffr) < len(condition.analyses):
            raise InputError(
                f"{condition.name} is no ABR, EFR or FFR, so it cannot be replayed. Analyse it instead."
            )
        sound, count = (abr or efr or ffr)[0].sound, int((indices == index).sum())
        stored = (type(sound).__name__, msgspec.to_builtins(sound)) if sound else None
        tones = [each.sound for each in efr[1:] if isinstance(each.sound, ModulatedTone)]
        recordings.append(ReplayedRecording(condition.name, step, count, abr, efr, stored, ffr, tones))
    return dict(msgspec.to_builtins(Replayed(str(path), recordings)))


def replayed_steps(replayed: Replayed) -> tuple[Step, ...]:
    steps: dict[int, list[Condition]] = {}
    for each in replayed.recordings:
        sound = msgspec.convert(each.sound[1], _SOUNDS[each.sound[0]]) if each.sound else None
        sounds = itertools.chain([sound], each.other_tones, itertools.repeat(sound))
        stored = (*each.abr, *each.efr, *each.ffr)
        analyses = tuple(msgspec.structs.replace(one, sound=next(sounds)) for one in stored)
        condition = Condition.single(
            name=each.name,
            sound=None,
            period_s=analyses[0].period_s,
            analyses=analyses,
            likely=each.count,
            most=each.count,
        )
        steps.setdefault(each.step, []).append(condition)
    return tuple(
        ReplayedStep(name="+".join(each.name for each in group), interleave=True, recorded=tuple(group))
        for group in steps.values()
    )


def timeline(plan: FilePlan) -> Timeline:
    names = [plan.conditions[index].name for index in plan.onsets[:, 1]]
    return Timeline(plan.onsets[:, 0], names, plan.onsets[:, 2])
