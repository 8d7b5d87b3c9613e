"""Emissions from a microphone's WAV files, or as another system measured them."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.acq.files.identity import Entry, sort_out, with_file
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.acq.files.readers import open_emissions, open_pressure
from stillear.dsp.core.findings import with_findings
from stillear.dsp.core.kinds import kind_called
from stillear.dsp.core.origin import Origin, joined
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.grams import dpoae_plots
from stillear.dsp.results import Result
from stillear.jobs.batch import Batch


def analyze_microphone(paths: Sequence[Path], options: AnalyzeOptions, batch: Batch) -> Result:
    kind = kind_called(options.test)
    if kind is None or (measure := kind.for_microphone) is None:
        raise InputError(f"{paths[0].name} is a microphone's recording. Give --test dpoae or --test teoae.")
    names = distinct_names([path.stem for path in paths], [path.absolute().parent.name for path in paths])
    name_of = dict(zip(paths, names, strict=True))

    def analyze(path: Path) -> Result:
        pressure = open_pressure(path, options)
        recording = measure(name_of[path], pressure.pascals, pressure.rate_hz, options)
        return Result(recordings=[recording], warnings=pressure.warnings)

    done, parts = batch.each(paths, analyze, str), []
    for origin, places in sort_out([Entry(path) for path, _ in done], options):
        own = [done[at] for at in places]
        recordings = [with_file(origin, [path]).onto(each.recordings[0]) for path, each in own]
        warnings = [text for _, each in own for text in each.warnings]
        parts.append((origin, with_findings(Result(recordings=recordings, warnings=warnings))))
    return joined(parts)


def analyze_emissions(paths: Sequence[Path], options: AnalyzeOptions, batch: Batch) -> Result:
    """Each file is one ear's DP-gram."""
    if options.test not in (None, "dpoae"):
        raise InputError(f"{paths[0].name} is a DP-gram. Give --test dpoae, or leave --test out.")
    done = batch.each(paths, lambda path: open_emissions(path, options), str)
    parts: list[tuple[Origin, Result]] = []
    for origin, places in sort_out([Entry(path, sitting=path.stem) for path, _ in done], options):
        points = [
            with_file(origin, [path]).onto(
                msgspec.structs.replace(each, name=":".join(filter(None, (origin.series, each.name))))
            )
            for path, found in (done[at] for at in places)
            for each in found
        ]
        parts.append((origin, Result(recordings=points, plots=dpoae_plots(points))))
    return joined(parts)
