"""Runs continuous recordings through the engine, a few seconds at a time."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import FilePlan, plan_files
from stillear.acq.files.readers import open_recording
from stillear.acq.files.source import Source
from stillear.dsp.core import seeds
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.findings import conclude
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.dsp.signal.epochs import add_epoch

_BLOCK_SAMPLES = 2**16


def analyze_eeg(paths: Sequence[Path], options: AnalyzeOptions) -> Result:
    sources = [open_recording(path) for path in paths]
    recordings, warnings = [], []
    for source, plan in zip(sources, plan_files(sources, options), strict=True):
        recordings += _average(source, plan, options.seed or 0)
        warnings += [f"{source.path.name}: {each}" if len(paths) > 1 else each for each in plan.warnings]
    result = conclude(recordings, options.picks)
    return msgspec.structs.replace(result, protocol=options.protocol, warnings=warnings + result.warnings)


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
    for sample, condition, polarity in plan.presentations():
        for analysis in condition.analyses:
            add_epoch(recordings[analysis.name], window.read, montage, sample, polarity)
    for recording in recordings.values():
        recording.finish("end", "the file ended")
    return list(recordings.values())


class _Window:
    """The stretch of a file that the latest epochs came from."""

    def __init__(self, source: Source, columns: list[int]) -> None:
        self.source, self.columns = source, columns
        self.start, self.samples = 0, source.read(0, 0, columns)

    def read(self, start: int, stop: int) -> Floats | None:
        if start < 0 or stop > self.source.length:
            return None
        if start < self.start or stop > self.start + len(self.samples):
            self.start, self.samples = start, self.source.read(start, stop + _BLOCK_SAMPLES, self.columns)
        return self.samples[start - self.start : stop - self.start]
