"""Runs continuous recordings through the engine, a few seconds at a time."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from stillear.acq.files.identity import Entry, sort_out, with_file
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import FilePlan, check_usable, plan_files, stimulus_in
from stillear.acq.files.source import Source
from stillear.dsp.core import seeds
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.origin import Origin, joined
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction, Result
from stillear.dsp.signal.epochs import add_epoch, nearest
from stillear.jobs.batch import Batch, described

_BLOCK_SAMPLES = 2**16


class _Averaged(NamedTuple):
    recording: Recording
    entry: Entry
    channel: str


def analyze_eeg(sources: Sequence[Source], options: AnalyzeOptions, batch: Batch) -> Result:
    usable = batch.each(
        sources, lambda each: check_usable(each, options), lambda each: each.path, options.counts_files
    )
    sources = [source for source, _ in usable]
    planned = zip(sources, plan_files(sources, options), strict=True)
    done = batch.each(planned, lambda pair: _average(*pair, options.seed or 0), lambda pair: pair[0].path)
    averaged, warnings = [], []
    for (source, plan), recordings in done:
        channel = ",".join(plan.input.channels)
        played = {analysis.name: each.name for each in plan.conditions for analysis in each.analyses}
        averaged += [
            _Averaged(each, _entry(source, played[each.analysis.name], each), channel) for each in recordings
        ]
        warnings += [f"{source.path.name}: {each}" if len(sources) > 1 else each for each in plan.warnings]
    groups = [
        (
            msgspec.structs.replace(origin, channel=averaged[places[0]].channel),
            [averaged[at] for at in places],
        )
        for origin, places in sort_out([each.entry for each in averaged], options)
    ]
    picks = batch.picks(
        options.picks,
        [
            described(with_file(origin, [entry.path]), each.analysis.name, entry.frequency_hz, entry.level_db)
            for origin, group in groups
            for each, entry, _ in group
        ],
    )
    result = joined([(origin, _conclude(origin, group, picks)) for origin, group in groups])
    return msgspec.structs.replace(result, protocol=options.protocol, warnings=warnings + result.warnings)


def _entry(source: Source, code: str, recording: Recording) -> Entry:
    """Codes that give levels, as "tone 8kHz 80dB" does, make a series only if they agree in the rest."""
    stimulus, level = stimulus_in(code), getattr(recording.analysis, "level_db", None)
    if stimulus is None:
        return Entry(source.path, level_db=level)
    sitting = " ".join(
        filter(None, (stimulus.rest, f"{stimulus.frequency_hz:g}Hz" if stimulus.frequency_hz else ""))
    )
    return Entry(source.path, None, stimulus.ear, None, sitting, stimulus.frequency_hz, level)


def _conclude(origin: Origin, group: list[_Averaged], picks: Sequence[Correction]) -> Result:
    named = {each.recording.analysis.name: each for each in group}
    result = conclude([each.recording for each in group], [each for each in picks if each.recording in named])
    frequency = group[0].entry.frequency_hz
    recordings = [
        msgspec.structs.replace(
            with_file(origin, [named[each.name].entry.path]), channel=named[each.name].channel
        ).onto(msgspec.structs.replace(each, frequency_hz=each.frequency_hz or frequency))
        for each in result.recordings
    ]
    file = with_file(origin, [each.entry.path for each in group]).file
    thresholds = [
        each | {"file": file, "frequency_hz": each["frequency_hz"] or frequency} for each in result.thresholds
    ]
    return msgspec.structs.replace(result, recordings=recordings, thresholds=thresholds)


def _average(source: Source, plan: FilePlan, seed: int) -> list[Recording]:
    try:
        recordings = {
            analysis.name: analysis.start(plan.input, seeds.generator(seed, analysis.name, 1, "bootstrap"))
            for condition in plan.conditions
            for analysis in condition.analyses
        }
    except InputError as error:
        raise InputError(" ".join([f"{source.path.name}: {error}", *source.warnings])) from error
    window = _Window(source, plan.montage.columns)
    montage = plan.montage.packed()
    onsets = plan.onsets[:, 0].tolist()
    for sample, condition, polarity in plan.presentations():
        neighbours = nearest(onsets, sample)
        for analysis in condition.analyses:
            add_epoch(recordings[analysis.name], window.read, montage, sample, polarity, neighbours)
    for recording in recordings.values():
        recording.finish("end", "the file ended")
    return list(recordings.values())


class _Window:
    """The stretch of a file that the latest epochs came from."""

    def __init__(self, source: Source, columns: list[int]) -> None:
        self.source, self.columns = source, columns
        self.edges = [0, *sorted(source.breaks), source.length]
        self.start, self.samples = 0, source.read(0, 0, columns)

    def read(self, start: int, stop: int) -> Floats | None:
        """None beyond an end of the file, or across a pause."""
        if not 0 < bisect_right(self.edges, start) == bisect_left(self.edges, stop) < len(self.edges):
            return None
        if start < self.start or stop > self.start + len(self.samples):
            self.start, self.samples = start, self.source.read(start, stop + _BLOCK_SAMPLES, self.columns)
        return self.samples[start - self.start : stop - self.start]
