"""The plain text that a run, a replay or an analysis prints at its end."""

import textwrap
from collections.abc import Sequence
from itertools import groupby

from stillear.dsp.results import RecordingResult, Result
from stillear.dsp.snapshot import Headline
from stillear.text import one_line
from stillear.views.batch import thresholds_table, waves_table
from stillear.views.profile import ProfileView, profile_view
from stillear.views.profile_tables import measure_tables
from stillear.views.tables import (
    Table,
    bound_sentence,
    ears_table,
    effort,
    findings,
    loss_table,
    recording_rows,
    residual_noise,
)
from stillear.views.words import RESEARCH_ONLY, number, percent, steps_left, whose

_WIDTH = 80
_MOST_LISTED = 100
_MOST_IN_FULL = 30
"""More ABRs than this get a line each."""


def result_text(result: Result, answers: Sequence[Headline] = ()) -> str:
    """A session's `answers` come last, where a terminal leaves them in view."""
    who = one_line(whose(result))
    parts = [[who] * bool(who) + _wrap(" ".join(filter(None, [result.ended, *steps_left(result)])))]
    if result.files and result.thresholds and not result.session:
        return "\n\n".join("\n".join(part) for part in parts + _of_series(result) if part)
    if result.files and len(result.reflex) > 1:
        parts += [*map(table_lines, findings(result)), _wrap("--table and --report give each level.")]
        warnings = [*result.warnings, *_own_warnings(result.recordings)]
        parts.append([text for each in warnings for text in _wrap(f"Warning: {each}")])
        return "\n\n".join("\n".join(part) for part in parts if part)
    abrs = [each for each in result.recordings if each.test == "abr"]
    tabled = abrs if len(abrs) > _MOST_IN_FULL else []
    if tabled:
        parts.append(
            _waves(tabled) + [text for each in _own_warnings(tabled) for text in _wrap(f"Warning: {each}")]
        )
    for metric, group in groupby(
        (each for each in result.recordings if not tabled or each.test != "abr"), _only_metric
    ):
        alike = list(group)
        parts += [_series(metric, alike)] if metric and len(alike) > 2 else map(_recording, alike)
    parts.append(["Nothing was recorded."] * (not result.recordings))
    parts += map(table_lines, findings(result))
    if view := profile_view(result):
        parts.append(profile_lines(view))
    parts.append([text for each in result.warnings for text in _wrap(f"Warning: {each}")])
    if result.session:
        rows = [[each.question, f"{each.text}. {each.detail}"] for each in answers]
        parts.append(table_lines(Table("In short", (), rows)) if rows else [])
        parts.append([one_line(f"Session: {result.session}")])
    return "\n\n".join("\n".join(part) for part in parts if part)


def _of_series(result: Result) -> list[list[str]]:
    """Files with level series: each level in a row, unless that would bury the thresholds."""
    if len(result.recordings) > _MOST_LISTED:
        count = f"{len(result.recordings):,} recordings in {len(result.files):,} file(s)"
        parts = [_wrap(f"{count}. --table and --report give each of them.")]
    else:
        parts = [_waves(result.recordings)]
        parts += [table_lines(each) for each in findings(result)[:1] if len(result.thresholds) == 1]
    warnings = [*result.warnings, *_own_warnings(result.recordings)]
    return [
        *parts,
        table_lines(thresholds_table(result)),
        table_lines(ears_table(result)) if result.between_ears else [],
        [text for each in warnings for text in _wrap(f"Warning: {each}")],
    ]


def _waves(recordings: Sequence[RecordingResult]) -> list[str]:
    return table_lines(waves_table(recordings, by_level=False)._replace(title="Waves (* is corrected)"))


def _own_warnings(recordings: Sequence[RecordingResult]) -> list[str]:
    return list(dict.fromkeys(text for each in recordings for text in each.warnings))[:_MOST_LISTED]


def profile_lines(view: ProfileView) -> list[str]:
    chances = "  ".join(f"{name} {percent(chance)}" for name, chance in view.probabilities.items())
    lines = ["Profile", *_columns([*view.facts, *[("Probabilities", chances)] * bool(chances)])]
    for sentence in view.summary + [f"Warning: {each}" for each in view.warnings]:
        lines += _wrap(sentence, "  ")
    if view.losses:
        lines += ["", *table_lines(loss_table(view))]
    lines += [line for table in measure_tables(view.profile) for line in ("", *table_lines(table))]
    return [*lines, "", RESEARCH_ONLY]


def table_lines(table: Table) -> list[str]:
    return [one_line(table.title), *_columns([*[table.header] * bool(table.header), *table.rows])]


def _only_metric(recording: RecordingResult) -> str:
    """The name of its one metric, if one line can say all there is to say of it."""
    rows = recording_rows(recording)
    return rows[0][0] if len(rows) == 1 and not (recording.warnings or recording.rejected) else ""


def _series(metric: str, recordings: Sequence[RecordingResult]) -> list[str]:
    rows = [
        [each.name, _bounded(each), *recording_rows(each)[0][1:3], residual_noise(each), each.stop or ""]
        for each in recordings
    ]
    return table_lines(
        Table(metric, ["Recording", "Response", "Value", "95% interval", "Noise", "Stop"], rows)
    )


def _bounded(recording: RecordingResult) -> str:
    bound = recording.upper_bound
    return f"{recording.response} (<{number(bound.value)})" if bound else recording.response


def _recording(recording: RecordingResult) -> list[str]:
    verdict = "inconclusive" if recording.response == "inconclusive" else f"response {recording.response}"
    lines = _wrap(f"{recording.name}: {verdict}")
    lines += _wrap(effort(recording), "  ") + _wrap(bound_sentence(recording), "  ")
    if recording.stop not in ("target", "end"):
        lines += _wrap(recording.stop_detail, "  ")
    lines += _columns(_with_intervals(recording_rows(recording)))
    return lines + [text for each in recording.warnings for text in _wrap(f"Warning: {each}", "  ")]


def _with_intervals(rows: list[list[str]]) -> list[list[str]]:
    return [[name, value, bounds and f"95%: {bounds}", remark] for name, value, bounds, remark in rows]


def _columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned columns. A long last one wraps under itself."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for *first, last in filter(None, cells):
        start = "  " + "".join(cell.ljust(width + 2) for cell, width in zip(first, widths, strict=False))
        rest = textwrap.wrap(last, max(_WIDTH - len(start), 30)) or [""]
        lines += [(start + rest[0]).rstrip(), *(" " * len(start) + each for each in rest[1:])]
    return lines


def _wrap(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        one_line(text),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
