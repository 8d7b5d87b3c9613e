"""Peaks and thresholds from the averages that other systems export."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from stillear.acq.files.export import Export
from stillear.acq.files.identity import Entry, sort_out, with_file
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.dsp.core.origin import Origin, joined
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage, analyze_averages, check_options
from stillear.dsp.kinds.ffr.exported import analyze_ffr
from stillear.dsp.results import Correction, Result
from stillear.jobs.batch import Batch, described

MOST_AVERAGES = 100_000


class _Series(NamedTuple):
    """The averages of one ear, channel and sitting, at any frequencies."""

    origin: Origin
    averages: list[ExportedAverage]
    paths: list[Path]
    animal: bool


def analyze_exports(exports: Sequence[tuple[Path, Export]], options: AnalyzeOptions, batch: Batch) -> Result:
    sustained = any(one.sound_ms for _, export in exports for each in export.series.values() for one in each)
    if sustained and options.test not in (None, "ffr"):
        raise InputError(f"These files hold FFRs. Leave out --test {options.test}, or analyse them apart.")
    if sustained or options.test == "ffr":
        options = msgspec.structs.replace(options, test="ffr")
    check_options(options)
    if (options.channel or options.reference) and not all(export.montage for _, export in exports):
        flag = "--channel" if options.channel else "--reference"
        raise InputError(f"{flag} does not apply to {exports[0][0].name}, a file of averages. Leave it out.")
    warnings = [each for _, export in exports for each in export.warnings]
    series = _series(exports, options)
    if options.species is None and options.test != "ffr" and any(each.animal for each in series):
        warnings.append("Formats from animal work are expected to have a mouse's latencies. See --species.")
    recordings = [
        described(with_file(each.origin, [path]), average.name, average.frequency_hz, average.level_db)
        for each in series
        for average, path in zip(each.averages, each.paths, strict=True)
    ]
    picks = defaultdict(list)
    for pick in batch.picks(options.picks, recordings):
        picks[pick.recording].append(pick)

    def analyze(each: _Series) -> Result:
        return _analyze(each, options, [pick for one in each.averages for pick in picks.get(one.name, ())])

    done = batch.each(series, analyze, lambda each: with_file(each.origin, each.paths).file)
    result = joined([(each.origin, part) for each, part in done])
    return msgspec.structs.replace(result, warnings=list(dict.fromkeys(warnings + result.warnings)))


def _analyze(series: _Series, options: AnalyzeOptions, picks: Sequence[Correction]) -> Result:
    if options.species is None and series.animal:
        options = msgspec.structs.replace(options, species="mouse")
    if options.test == "ffr":
        result = Result(
            recordings=[analyze_ffr(each, options, options.seed or 0) for each in series.averages]
        )
    else:
        result = analyze_averages(series.averages, options, options.seed or 0, picks)
    paths = list(zip(result.recordings, series.paths, strict=True))
    thresholds = [
        each | {"file": with_file(series.origin, held).file}
        for each in result.thresholds
        for held in [[path for one, path in paths if one.frequency_hz == each["frequency_hz"]]]
    ]
    recordings = [with_file(series.origin, [path]).onto(each) for each, path in paths]
    return msgspec.structs.replace(result, recordings=recordings, thresholds=thresholds)


def _series(exports: Sequence[tuple[Path, Export]], options: AnalyzeOptions) -> list[_Series]:
    """The averages, with their levels, sorted by whose they are, and named apart."""
    found = [
        (path, export.animal, sitting, average)
        for path, export in exports
        for sitting, averages in export.series.items()
        for average in averages
    ]
    if len(found) > MOST_AVERAGES:
        raise InputError(f"The files hold over {MOST_AVERAGES:,} averages. Analyse fewer at a time.")
    entries = [
        Entry(path, each.subject, each.ear, each.channel, sitting, each.frequency_hz, each.level_db)
        for path, _, sitting, each in found
    ]
    if len({each.level_scale for *_, each in found} - {None}) > 1:
        entries = [
            entry._replace(sitting=f"{entry.sitting} {each.level_scale or ''}".strip())
            for entry, (*_, each) in zip(entries, found, strict=True)
        ]
    if options.levels:
        levels = options.levels_of([each.name for *_, each in found])
        entries = [each._replace(level_db=level) for each, level in zip(entries, levels, strict=True)]
    groups = sort_out(entries, options)
    labelled = {at: _labelled(origin, found[at][3].name) for origin, places in groups for at in places}
    stems = [entries[at].path.stem for at in labelled]
    names = dict(zip(labelled, distinct_names(list(labelled.values()), stems), strict=True))
    return [
        _Series(
            origin,
            [
                msgspec.structs.replace(found[at][3], name=names[at], level_db=entries[at].level_db)
                for at in places
            ],
            [entries[at].path for at in places],
            all(found[at][1] for at in places),
        )
        for origin, places in groups
    ]


def _labelled(origin: Origin, name: str) -> str:
    said = not origin.series or origin.series in (name, name.rpartition("-")[0])
    return name if said else f"{origin.series}:{name}"
