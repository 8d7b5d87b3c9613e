"""Emissions from a microphone's WAV files, or as another system measured them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from stillear.acq.files.identity import Entry, short_names, sort_out, with_file
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.acq.files.readers import open_emissions, open_pressure
from stillear.dsp.core.findings import with_findings
from stillear.dsp.core.kinds import kind_called
from stillear.dsp.core.origin import Origin, joined
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.grams import dpoae_plots
from stillear.dsp.kinds.reflex.details import ReflexDetails
from stillear.dsp.results import RecordingResult, Result
from stillear.jobs.batch import Batch


def analyze_microphone(paths: Sequence[Path], options: AnalyzeOptions, batch: Batch) -> Result:
    kind = kind_called(options.test)
    if kind is None or (measure := kind.for_microphone) is None:
        raise InputError(f"{paths[0].name} is a microphone's recording. Give --test dpoae, teoae or reflex.")
    names = distinct_names([path.stem for path in paths], [path.absolute().parent.name for path in paths])
    name_of = dict(zip(paths, names, strict=True))
    warnings: dict[Path, list[str]] = {}

    def analyze(path: Path) -> list[tuple[Entry, RecordingResult]]:
        pressure = open_pressure(path, options)
        found = measure(name_of[path], pressure.pascals, pressure.rate_hz, options)
        warnings[path] = pressure.warnings
        if isinstance(found, list):
            return [(Entry(path, level_db=each.level_db), each) for each in found]
        return [(Entry(path), found)]

    return _in_series(
        [each for _, found in batch.each(paths, analyze, str) for each in found], options, warnings
    )


def analyze_reflex(paths: Sequence[Path], options: AnalyzeOptions, batch: Batch) -> Result:
    """Each run in a file of spectra is a series."""
    if options.test not in (None, "reflex"):
        raise InputError(f"{paths[0].name} holds reflex spectra. Give --test reflex, or leave --test out.")
    done, found = batch.each(paths, lambda path: open_emissions(path, options), str), []
    for (path, levels), file in zip(done, short_names([path for path, _ in done]), strict=True):
        for each in levels:
            run = ReflexDetails.of(each).step
            prefix = f"{file}:" * (len(done) > 1 and not run.startswith(file))
            found.append(
                (Entry(path, sitting=prefix + run), msgspec.structs.replace(each, name=prefix + each.name))
            )
    return _in_series(found, options, {})


def _in_series(
    found: Sequence[tuple[Entry, RecordingResult]],
    options: AnalyzeOptions,
    warnings: Mapping[Path, list[str]],
) -> Result:
    """Those that belong together are concluded together."""
    parts = []
    for origin, places in sort_out([entry for entry, _ in found], options):
        own = [found[at] for at in places]
        recordings = [with_file(origin, [entry.path]).onto(each) for entry, each in own]
        said = [text for entry, _ in own for text in warnings.get(entry.path, ())]
        parts.append((origin, with_findings(Result(recordings=recordings, warnings=said))))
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
