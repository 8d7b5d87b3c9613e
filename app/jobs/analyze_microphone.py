"""Emissions from a microphone's WAV files."""

from collections.abc import Sequence
from pathlib import Path

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.acq.files.readers import open_pressure
from stillear.dsp.core.findings import with_findings
from stillear.dsp.core.kinds import kind_called
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result


def analyze_microphone(paths: Sequence[Path], options: AnalyzeOptions) -> Result:
    kind = kind_called(options.test)
    if kind is None or kind.for_microphone is None:
        raise InputError(f"{paths[0].name} is a microphone's recording. Give --test dpoae or --test teoae.")
    names = distinct_names([path.stem for path in paths], [path.absolute().parent.name for path in paths])
    recordings, warnings = [], []
    for name, path in zip(names, paths, strict=True):
        pressure = open_pressure(path, options)
        recordings.append(kind.for_microphone(name, pressure.pascals, pressure.rate_hz, options))
        warnings += pressure.warnings
    return with_findings(Result(recordings=recordings, warnings=warnings))
