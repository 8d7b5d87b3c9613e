"""Averages in a plain table: a column of times, and a column for each waveform."""

import re
from collections import defaultdict
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from stillear.acq.files.export import LEAST_SAMPLES, MOST_BYTES, Export, label, numbers, sample
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Reader, formats
from stillear.acq.streams.units import microvolts_per_unit
from stillear.configs import typed
from stillear.configs.tables import Line, split_lines
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

MOST_COLUMNS = 2_000
_TIME = re.compile(r"(time|t|latency|zeit|ms|msec|s|sec|seconds)(_\w+)?")
_LEVEL = re.compile(r"(level|intensity|db)(_\w+)?")
_COUNTER = re.compile(r"|index|sample|samples|point|n|no|row")
_MEAN = re.compile(r"avg|average|mean|sum|grand_average")
_POLARITY = re.compile(r"c|con|cond|condensation|pos|positive|(r|rar|rare|rarefaction|neg|negative)")
_REPLICATE = re.compile(
    r"(rep|replicate|replication|run|buffer|trace|sweep|trial|half|avg|average)_?(\d+|[ab])|[ab]"
)
_DERIVED = re.compile(r"diff|difference|noise|cm|sd|se|sem")
_HEADING_LEVEL = re.compile(r"(-?\d+(?:[.,]\d+)?)[ _]*(?:db[ _]*(?:n?hl|(?:pe)?spl|sl)?(?![a-z])|$)", re.I)


def read_waveforms(path: Path, text: str, options: AnalyzeOptions) -> Export | None:
    """None if the text holds no such table."""
    found = _find_table(path, text)
    if found is None:
        return None
    export = Export({"": []})
    headings, lines = found
    if len(headings) > MOST_COLUMNS:
        raise InputError(f"{path} has over {MOST_COLUMNS:,} waveforms, which is the limit. Split it.")
    used = [at for at in range(len(headings)) if any(_is_number(line, at) for line in lines[:LEAST_SAMPLES])]
    for number, cells in lines:
        if any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {number} has more cells than the first. If its numbers have decimal commas, "
                "separate the cells with semicolons."
            )
    lines = [Line(number, [cells[at] if at < len(cells) else "" for at in used]) for number, cells in lines]
    headings = [headings[at] for at in used]
    values = numbers(path, lines, len(used), export.warnings).T
    words = [typed.name(each) for each in headings]
    time = next((at for at, word in enumerate(words) if _TIME.fullmatch(word)), 0)
    level = next(
        (at for at, word in enumerate(words) if _LEVEL.fullmatch(word) and not re.search(r"\d", word)), None
    )
    waves = [
        at
        for at, word in enumerate(words)
        if at not in (time, level) and not (_COUNTER.fullmatch(word) and (np.diff(values[at]) == 1).all())
    ]
    if not waves:
        raise InputError(
            f"{path} needs a column of times and a column for each waveform. Add the missing one."
        )
    values[waves] *= _microvolts(path, [headings[at] for at in waves], values[waves], options, export)[
        :, None
    ]
    # A long table repeats its times for each level.
    for level_db in [None] if level is None else dict.fromkeys(values[level].tolist()):
        rows = np.flatnonzero(values[level] == level_db) if level is not None else np.arange(values.shape[1])
        start_ms, rate_hz = _time_axis(
            path, headings[time], values[time, rows], [lines[at].number for at in rows]
        )
        columns = [(headings[at], values[at, rows]) for at in waves]
        for (name, own_level), group in _group(path, columns, level_db, options).items():
            replicates, polarities = _roles(group)
            export.series[""].append(
                ExportedAverage(
                    name=name,
                    level_db=own_level,
                    rate_hz=rate_hz,
                    start_ms=start_ms,
                    replicates=replicates,
                    polarities=polarities,
                )
            )
    return export


def _is_number(line: Line, at: int) -> bool:
    return at < len(line.cells) and not np.isnan(sample(line.cells[at]))


def _count_numbers(line: Line) -> int:
    return sum(_is_number(line, at) for at in range(len(line.cells)))


def _find_table(path: Path, text: str) -> tuple[list[str], list[Line]] | None:
    """The headings (empty if there are none) and the lines of numbers below them."""
    for separator in ";\t, ":
        if max(map(_count_numbers, islice(split_lines(path, text, separator), 100)), default=0) < 2:
            continue
        lines = list(split_lines(path, text, separator))
        for at, line in enumerate(lines[:100]):
            if _TIME.fullmatch(typed.name(line.cells[0])) and _is_time_row(line):
                columns = zip_longest(*(each.cells for each in lines[at:]), fillvalue="")
                lines = [Line(line.number, list(cells)) for cells in columns if any(cells)]
                break
        named = (
            at
            for at, line in enumerate(lines[:100])
            if any(_TIME.fullmatch(typed.name(each)) for each in line.cells[:50])
        )
        top = next(
            (at for at in named if any(_count_numbers(each) > 1 for each in lines[at + 1 : at + 3])), -1
        )
        first = next(
            (at for at, line in enumerate(lines) if at > top and _count_numbers(line) > (top < 0)), None
        )
        if first is None or sum(_count_numbers(line) > 1 for line in lines[first:][:20]) < LEAST_SAMPLES - 2:
            continue
        above = [line.cells for line in lines[top if top >= 0 else max(first - 1, 0) : first]]
        width = max(len(cells) for cells in (*above[:1], lines[first].cells)) if top < 0 else len(above[0])
        above = [cells for cells in above if sum(map(bool, cells)) > 1 or top >= 0]
        return [
            " ".join(cells[at] for cells in above if at < len(cells)).strip() for at in range(width)
        ], lines[first:]
    return None


def _is_time_row(line: Line) -> bool:
    """Whether the table lies on its side. Levels for headings rise too, but there are fewer of them."""
    times = np.array([sample(cell) for cell in line.cells[1:] if cell])
    return len(times) > 3 * LEAST_SAMPLES and bool((np.diff(times) > 0).all())


def _microvolts(
    path: Path, headings: list[str], values: Floats, options: AnalyzeOptions, export: Export
) -> Floats:
    """The size of each column's unit."""
    if options.unit and microvolts_per_unit(options.unit) is None:
        raise InputError(f"--unit {options.unit} is no voltage. Give V, mV, uV or nV.")
    scales = [microvolts_per_unit(options.unit or _unit(heading)) for heading in headings]
    if None in scales:
        peak = float(np.abs(values).max())
        if 1e-3 <= peak < 0.01 or peak > 500:
            raise InputError(
                f"{path} names no unit, and its values (up to {peak:g}) do not show it. Give --unit."
            )
        unit = "V" if peak < 1e-3 else "µV"
        export.warnings.append(
            f"{path.name} names no unit, so its values are taken as {unit}. --unit changes that."
        )
        scales = [scale or microvolts_per_unit(unit) for scale in scales]
    return np.array(scales)


def _unit(heading: str) -> str:
    return next(
        (
            word
            for word in typed.name(heading).split("_")
            if not word[:1].isdigit() and microvolts_per_unit(word)
        ),
        "",
    )


def _time_axis(path: Path, heading: str, times: Floats, lines: list[int]) -> tuple[float, float]:
    """The first time in ms, and the rate in Hz."""
    span = float(times[-1] - times[0])
    step = span / max(len(times) - 1, 1)
    # Times are often rounded to a few digits, so each may be some way off.
    if len(times) < LEAST_SAMPLES or step <= 0 or np.abs(np.diff(times) / step - 1).max() > 0.6:
        worst = int(np.argmax(np.abs(np.diff(times, prepend=times[0] - step) - step)))
        raise InputError(
            f"{path}, line {lines[worst]}: the times do not rise in even steps. "
            "It needs a column headed `time`, with a row for each sample."
        )
    unit = typed.unit_of(typed.name(heading).replace("seconds", "s").replace("millis", "ms"))
    if not unit and step == 1 and times[0] in (0, 1):
        raise InputError(f"{path} seems to count samples, not time. Add a column headed `time_ms`.")
    try:
        to_ms = typed.factor(unit or ("s" if span < 1 else "ms" if span < 1000 else "us"), "ms")
    except ValueError:
        raise InputError(
            f"{path}: the first column, {heading!r}, is not a time. Head one `time_ms`."
        ) from None
    return float(times[0]) * to_ms, float(f"{1000 / (step * to_ms):.9g}")


def _group(
    path: Path, columns: list[tuple[str, Floats]], level_db: float | None, options: AnalyzeOptions
) -> dict[tuple[str, float | None], list[tuple[str, Floats]]]:
    """By recording's name and level, its columns, each under what is left of its heading."""
    groups: dict[tuple[str, float | None], list[tuple[str, Floats]]] = defaultdict(list)
    for place, (heading, wave) in enumerate(columns, 1):
        level = level_db
        match = _HEADING_LEVEL.search(heading)
        if match and (
            "db" in match[0].lower() or re.fullmatch(r"(l|level)?[ _]*", heading[: match.start()], re.I)
        ):
            level = sample(match[1])
            heading = (
                re.sub(r"(?i)^(l|level)?[ _]*$", "", heading[: match.start()]) + " " + heading[match.end() :]
            )
        role = "_".join(word for word in typed.name(heading).split("_") if word and word != _unit(heading))
        known = any(pattern.fullmatch(role) for pattern in (_MEAN, _POLARITY, _REPLICATE, _DERIVED))
        if level is not None and (known or len(role) < 2 or len(columns) == 1):
            name = label(level)
        elif len(columns) == 1 or (known and len(options.levels) != len(columns)):
            name = path.stem
        else:
            name = (
                "-".join(filter(None, (role, None if level is None else label(level))))
                or f"{path.stem}-{place}"
            )
        groups[name, level].append((role, wave))
    return groups


def _roles(columns: list[tuple[str, Floats]]) -> tuple[Floats, Floats | None]:
    """The independent averages among a recording's columns, and its two polarities."""
    columns = [each for each in columns if not _DERIVED.fullmatch(each[0])] or columns
    signs = {bool(match[1]): wave for role, wave in columns if (match := _POLARITY.fullmatch(role))}
    polarities = np.array([signs[False], signs[True]]) if len(signs) == 2 else None
    halves = [wave for role, wave in columns if _REPLICATE.fullmatch(role)]
    if len(halves) > 1:
        return np.array(halves), polarities
    parts = [wave for role, wave in columns if not _MEAN.fullmatch(role)]
    means = [wave for role, wave in columns if _MEAN.fullmatch(role)]
    return np.array(parts if len(parts) > 1 or not means else means), polarities


def _open(path: Path, options: AnalyzeOptions) -> Export:
    """It gets every file that no other reader knows."""
    try:
        text = typed.read_text(path, MOST_BYTES)
    except InputError as error:
        raise InputError(f"{error} Stillear reads {formats()}.") from error
    if (export := read_waveforms(path, text, options)) is None:
        raise InputError(f"{path} holds no recording or waveform. Stillear reads {formats()}.")
    return export


READER = Reader(
    title="averages as CSV",
    holds="averages",
    sniff=lambda _: False,
    open=_open,
    suffixes=(".txt", ".csv", ".tsv"),
)
