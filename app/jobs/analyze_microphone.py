"""Emissions from a microphone's WAV files."""

from collections.abc import Sequence
from pathlib import Path

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.acq.files.wav import read_pressure
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.file import analyze_pressure
from stillear.dsp.kinds.oae.findings import with_emissions
from stillear.dsp.results import Result


def analyze_microphone(paths: Sequence[Path], options: AnalyzeOptions) -> Result:
    if options.test not in ("dpoae", "teoae"):
        raise InputError(f"{paths[0].name} is a microphone's recording. Give --test dpoae or --test teoae.")
    names = distinct_names([path.stem for path in paths], [path.absolute().parent.name for path in paths])
    recordings, warnings = [], []
    for name, path in zip(names, paths, strict=True):
        pressure = read_pressure(path, options)
        recordings += analyze_pressure(name, pressure.pascals, pressure.rate_hz, options).recordings
        warnings += pressure.warnings
    return with_emissions(Result(recordings=recordings, warnings=warnings))
