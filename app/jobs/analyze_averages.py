"""Peaks and thresholds from the averages that other systems export."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.acq.files.export import Export
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import distinct_names
from stillear.acq.files.readers import open_export
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage, analyze_averages
from stillear.dsp.results import Result

MOST_AVERAGES = 2_000


def analyze_exports(paths: Sequence[Path], options: AnalyzeOptions) -> Result:
    exports = [open_export(path, options) for path in paths]
    warnings = [each for export in exports for each in export.warnings]
    if options.test not in (None, "abr"):
        raise InputError(f"{paths[0].name} holds averages, which give ABR waves only. Leave out --test.")
    if options.species is None and all(export.animal for export in exports):
        options = msgspec.structs.replace(options, species="mouse")
        warnings.append(
            "This format comes from animal work, so a mouse's latencies are expected. See --species."
        )
    series = _series(paths, exports, options)
    results = {}
    for key, averages in series.items():
        names = {each.name for each in averages}
        picks = [each for each in options.picks if each.recording in names or len(series) == 1]
        results[key] = analyze_averages(averages, options, options.seed or 0, picks)
    known = [each.name for result in results.values() for each in result.recordings]
    for pick in options.picks:
        if pick.recording not in known:
            raise InputError(
                f"There is no recording {pick.recording!r} to pick in. There are: {', '.join(known)}."
            )
    return _joined(results, warnings)


def _joined(results: dict[str, Result], warnings: list[str]) -> Result:
    """One result from several, each under its label."""
    first = next(iter(results.values()))
    warnings = list(
        dict.fromkeys([*warnings, *(each for result in results.values() for each in result.warnings)])
    )
    if len(results) == 1:
        return msgspec.structs.replace(first, warnings=warnings)
    return Result(
        recordings=[each for result in results.values() for each in result.recordings],
        derived={
            f"{key}:{name}": each for key, result in results.items() for name, each in result.derived.items()
        },
        thresholds=[{**each, "series": key} for key, result in results.items() for each in result.thresholds],
        plots=[each for result in results.values() for each in result.plots],
        warnings=warnings,
    )


def _series(
    paths: Sequence[Path], exports: list[Export], options: AnalyzeOptions
) -> dict[str, list[ExportedAverage]]:
    """The averages, named apart and with their levels, by ear and channel; by folder too if levels repeat."""
    found = [
        (path, key, average)
        for path, export in zip(paths, exports, strict=True)
        for key, averages in export.series.items()
        for average in averages
    ]
    if len(found) > MOST_AVERAGES:
        raise InputError(f"The files hold over {MOST_AVERAGES:,} averages. Analyse one subject at a time.")
    repeats = max(Counter((key, each.name) for _, key, each in found).values()) > 1
    by_folder = repeats and len({path.absolute().parent for path in paths}) > 1
    by_key = len({key for _, key, _ in found}) > 1
    keys = [":".join([path.absolute().parent.name] * by_folder + [key] * by_key) for path, key, _ in found]
    names = [
        f"{key}:{each.name}" if key else each.name for key, (_, _, each) in zip(keys, found, strict=True)
    ]
    names = distinct_names(names, [path.stem for path, _, _ in found])
    series = defaultdict(list)
    for key, name, level, (_, _, each) in zip(keys, names, options.levels_of(names), found, strict=True):
        level = each.level_db if level is None else level
        series[key].append(msgspec.structs.replace(each, name=name, level_db=level))
    return series
