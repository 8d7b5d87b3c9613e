"""Averages in a plain table: a column of times, and a column for each waveform."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stillear.acq.files.export import (
    LEAST_SAMPLES,
    MOST_BYTES,
    Export,
    label,
    microvolts_of,
    numbers,
    sample,
    scale_in,
    time_axis,
)
from stillear.acq.files.headings import DERIVED, MEAN, POLARITY, REPLICATE, Heading, read_headings
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Reader, formats
from stillear.configs import typed
from stillear.configs.tables import Line, split_lines
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

MOST_COLUMNS = 2_000
_TIME = re.compile(r"(time|t|latency|zeit|ms|msec|s|sec|seconds)(_\w+)?")
_COUNTER = re.compile(r"|index|sample|samples|point|n|no|row")
_LABELS = {
    "level": re.compile(r"(level|intensity|db)(_[a-z_]+)?"),
    "frequency": re.compile(r"(freq|frequency)(_k?hz)?"),
    "subject": re.compile(r"(subject|animal|mouse|participant)(_id)?|id"),
    "ear": re.compile(r"ear|side"),
    "channel": re.compile(r"chan|channel"),
    "role": re.compile(r"rep|replicate|run|buffer|polarity"),
}
"""The columns of a long table, which say whose each row is."""


class _Column(NamedTuple):
    """One waveform."""

    place: int
    heading: Heading
    labels: dict[str, str]
    timing: tuple[float, float]
    """The first time in ms, and the rate in Hz."""
    microvolts: Floats


def read_waveforms(path: Path, text: str, options: AnalyzeOptions) -> Export | None:
    """None if the text holds no such table."""
    export = Export(defaultdict(list))
    found = _find_table(path, text, export.warnings)
    if found is None:
        return None
    headings, lines = found
    if len(headings) > MOST_COLUMNS:
        raise InputError(f"{path} has over {MOST_COLUMNS:,} waveforms, which is the limit. Split it.")
    for number, cells in lines:
        if any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {number} has more cells than the first. If its numbers have decimal commas, "
                "separate the cells with semicolons."
            )
        cells += [""] * (len(headings) - len(cells))
    columns = list(_columns(path, headings, lines, options, export.warnings))
    groups = defaultdict(list)
    for column in columns:
        ear, frequency, level, scale, rest, role, _ = column.heading
        if level is not None:
            name = "-".join(filter(None, (rest, label(level, frequency))))
        elif len(columns) == 1 or (role and len(options.levels) != len(columns)):
            name = path.stem
        else:
            name = rest or role or (label(None, frequency) if frequency else ear or "")
            name = name or (path.stem if column.labels else f"{path.stem}-{column.place}")
        series = " ".join(filter(None, (rest if level is not None else "", column.labels.get("other"))))
        whose = column.labels.get("subject"), ear, column.labels.get("channel")
        groups[series, name, whose, frequency, level, scale, column.timing, len(column.microvolts)].append(
            column
        )
    for (series, name, whose, frequency, level, scale, timing, _), group in groups.items():
        replicates, polarities = _roles([(each.heading.role, each.microvolts) for each in group])
        export.series[series].append(
            ExportedAverage(
                name=name,
                subject=whose[0],
                ear=whose[1],
                channel=whose[2],
                level_db=level,
                level_scale=scale,
                frequency_hz=frequency,
                start_ms=timing[0],
                rate_hz=timing[1],
                replicates=replicates,
                polarities=polarities,
            )
        )
    return export


def _columns(
    path: Path, headings: list[str], lines: list[Line], options: AnalyzeOptions, warnings: list[str]
) -> Iterator[_Column]:
    """A long table repeats its times for each waveform. A wide one may have times beside each."""
    words = [typed.name(each) for each in headings]
    labels = {at: key for at, word in enumerate(words) for key in _LABELS if _LABELS[key].fullmatch(word)}
    numeric = [
        at
        for at in range(len(words))
        if at not in labels and any(_is_number(line, at) for line in lines[:LEAST_SAMPLES])
    ]
    unused = []
    for at in sorted(set(range(len(words))) - {*labels, *numeric}):
        texts = {line.cells[at] for line in lines}
        if 1 < len(texts) <= len(lines) / LEAST_SAMPLES and "" not in texts:
            labels[at] = "other"
        elif headings[at] or any(texts):
            unused.append(at)
    table = numbers(
        path, [Line(n, [cells[at] for at in numeric]) for n, cells in lines], len(numeric), warnings
    )
    values = dict(zip(numeric, table.T, strict=True))
    times, waves, others = _sorted_out(words, values, options)
    if not waves:
        raise InputError(
            f"{path} needs a column of times and a column for each waveform. Add the missing one."
        )
    parsed = dict(zip(waves, read_headings([headings[at] for at in waves]), strict=True))
    if scale := scale_in(" ".join(headings[at] for at in labels if labels[at] == "level")):
        parsed = {at: each._replace(scale=scale) for at, each in parsed.items()}
    derived = [at for at in waves if DERIVED.fullmatch(parsed[at].role)]
    if len(derived) < len(waves):
        waves, unused = [at for at in waves if at not in derived], unused + derived
    if unused := sorted(unused + others):
        listed = ", ".join(repr(headings[at][:40]) if headings[at] else str(at + 1) for at in unused[:20])
        warnings.append(f"{path.name}: these columns are not taken for waveforms, and not used: {listed}.")
    peak = max(np.abs(values[at]).max() for at in waves)
    units = {parsed[at].unit for at in waves}
    scales = {unit: microvolts_of(path, options.unit or unit, peak, warnings) for unit in units}
    blocks = defaultdict(list)
    for row, line in enumerate(lines[: len(table)]):
        blocks[tuple(line.cells[at] for at in labels)].append(row)
    for cells, rows in blocks.items():
        own: dict[str, str] = {}
        for key, cell in zip(labels.values(), cells, strict=True):
            own[key] = f"{own.get(key, '')} {cell}".strip()
        numbered = [lines[row].number for row in rows]
        timings = {at: time_axis(path, headings[at], values[at][rows], numbered) for at in times}
        for place, at in enumerate(waves, 1):
            time = max((each for each in times if each < at), default=min(times, default=-1))
            yield _Column(
                place,
                _labelled(parsed[at], own, f"{path}, line {numbered[0]}"),
                own,
                timings.get(time) or (options.start_ms or 0.0, options.rate_hz or 0.0),
                values[at][rows] * scales[parsed[at].unit],
            )


def _sorted_out(
    words: list[str], values: dict[int, Floats], options: AnalyzeOptions
) -> tuple[list[int], list[int], list[int]]:
    """The columns of times, those of waveforms, and those that are neither."""
    times, waves, others, ramps = (list[int]() for _ in range(4))
    for at, column in values.items():
        steps = np.diff(column)
        rising = np.mean(steps > 0) > 0.93
        if rising and _TIME.fullmatch(words[at]):
            times.append(at)
        elif rising and np.median(steps) == 1 and _COUNTER.fullmatch(words[at]):
            ramps.append(at)
        elif rising and np.mean(np.abs(steps / np.median(steps) - 1) < 0.6) > 0.93:
            (others if times else times).append(at)
        elif re.match(r"time|latency|zeit", words[at]):
            times.append(at)
        else:
            (others if np.mean(steps == 0) > 0.93 else waves).append(at)
    if named := [at for at in times if _TIME.fullmatch(words[at])]:
        times, others = named, others + [at for at in times if at not in named]
    if not times and not options.rate_hz and (ramps or waves):
        times = [(ramps or waves).pop(0)]
    return times, waves, others


def _labelled(heading: Heading, labels: dict[str, str], where: str) -> Heading:
    """The heading with what a long table's rows add to it."""
    for key, text in labels.items():
        try:
            if key == "level":
                heading = heading._replace(level_db=typed.number(text.lower().partition("db")[0], low=-150))
            elif key == "frequency" and text.lower() not in ("", "0", "click"):
                heading = heading._replace(frequency_hz=typed.frequency(text))
            elif key == "ear" and text:
                heading = heading._replace(ear=typed.ear(text))
            elif key == "role":
                heading = heading._replace(role=text.lower() if POLARITY.fullmatch(text.lower()) else "run1")
        except ValueError as error:
            raise InputError(f"{where}: the {key} {text[:40]!r} {error}.") from None
    return heading


def _is_number(line: Line, at: int) -> bool:
    return at < len(line.cells) and not np.isnan(sample(line.cells[at]))


def _count_numbers(line: Line) -> int:
    return sum(_is_number(line, at) for at in range(len(line.cells)))


def _find_table(path: Path, text: str, warnings: list[str]) -> tuple[list[str], list[Line]] | None:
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
        warnings += [
            f"{path.name}: line {line.number}, above the headings, is not understood and not used."
            for line in lines[: first - len(above)]
            if sum(map(bool, line.cells)) >= max(width - 1, 2)
        ]
        return [
            " ".join(cells[at] for cells in above if at < len(cells)).strip() for at in range(width)
        ], lines[first:]
    return None


def _is_time_row(line: Line) -> bool:
    """Whether the table lies on its side. Levels for headings rise too, but there are fewer of them."""
    times = np.array([sample(cell) for cell in line.cells[1:] if cell])
    return len(times) > 3 * LEAST_SAMPLES and bool((np.diff(times) > 0).all())


def _roles(columns: list[tuple[str, Floats]]) -> tuple[Floats, Floats | None]:
    """The independent averages among a recording's columns, and its two polarities."""
    signs = {bool(match[1]): wave for role, wave in columns if (match := POLARITY.fullmatch(role))}
    polarities = np.array([signs[False], signs[True]]) if len(signs) == 2 else None
    halves = [wave for role, wave in columns if REPLICATE.fullmatch(role)]
    if len(halves) > 1:
        return np.array(halves), polarities
    parts = [wave for role, wave in columns if not MEAN.fullmatch(role)]
    means = [wave for role, wave in columns if MEAN.fullmatch(role)]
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
