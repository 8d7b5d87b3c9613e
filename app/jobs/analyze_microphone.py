"""Emissions from a microphone's WAV files."""

from collections.abc import Sequence
from pathlib import Path

from stillear.acq.files.microphone import read_pressure
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.dsp.emissions.offline import analyze_pressure
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.jobs.analyze_averages import joined


def analyze_microphone(paths: Sequence[Path], options: AnalyzeOptions) -> Result:
    if options.test not in ("dpoae", "teoae"):
        raise InputError(f"{paths[0].name} is a microphone's recording. Give --test dpoae or --test teoae.")
    names = distinct_names([path.stem for path in paths], [path.absolute().parent.name for path in paths])
    results, warnings = {}, []
    for name, path in zip(names, paths, strict=True):
        pressure = read_pressure(path, options)
        results[name] = analyze_pressure(name, pressure.pascals, pressure.rate_hz, options)
        warnings += pressure.warnings
    return joined(results, warnings)
