"""The sections of a report that show what was measured."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from stillear.dsp.core.caveats import CORRECTED
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult, Result
from stillear.reports.answers import MOST_ALONE, own_answers
from stillear.reports.ear import Ear, marks_of
from stillear.reports.emissions import dpoae_points, dpoae_table, faint_points
from stillear.reports.figures import (
    audiogram_plots,
    few_levels,
    overlaid,
    plots_in,
    recording_plots,
    shows_picks,
)
from stillear.reports.layout import (
    Block,
    Cell,
    Row,
    Section,
    Warned,
    filled,
    in_halves,
    one_by_one,
    side_by_side,
)
from stillear.reports.series import Series, level_series, other_measures, stacks, waves_table
from stillear.views.ear_chart import ear_chart, suits
from stillear.views.tables import (
    Table,
    bound_sentence,
    effort,
    findings,
    recording_rows,
    residual_noise,
    stop_reason,
)
from stillear.views.words import MISSING, clock, frequency, is_number, number, quantity, sentence, sound_name

_BACKING = ("Residual noise", "Waveform")
"""Plots that only back up a recording's first."""


def by_frequency(ears: Sequence[Ear]) -> Section:
    """The audiogram, the DP-gram and all else in dB against frequency, with both ears in each chart."""
    charts: dict[str, dict[str, Plot]] = {}
    for ear in ears:
        for plot in filter(suits, _across(ear)):
            charts.setdefault(plot.title, {})[ear.side] = plot
    faint = {point for each in ears for point in faint_points(each.result)}
    figures: list[Block] = [ear_chart(each, faint) for each in charts.values()]
    points: dict[str, list[Block]] = {}
    for ear in ears:
        own = dpoae_points(ear.result)
        table = dpoae_table(own)
        points[ear.side] = [*([table] if ears[1:] else in_halves(table)), *_warnings(own)]
    audiogram = _audiogram_table(ears)
    if len(ears) == 1:
        rows = side_by_side({ears[0].side: figures})
        tables = [*points[ears[0].side], audiogram]
        if len(filled(tables)) == 1:  # It fits beside a lone chart.
            rows, tables = side_by_side({ears[0].side: [*figures, *tables]}), []
        rows += side_by_side({ears[0].side: tables})
    else:
        # The audiogram's numbers fill the gap under a shorter chart.
        tall = any(plot.downward for each in list(charts.values())[1:2] for plot in each.values())
        left, right = [*figures[:1], *[audiogram] * tall], [*figures[1:2], *[audiogram] * (not tall)]
        cells = [Cell(left), Cell(right)] * bool(figures)
        rows = [*[Row(cells)] * bool(cells), *side_by_side({"": figures[2:]}), *side_by_side(points)]
    return Section("By frequency", rows)


def _across(ear: Ear) -> list[Plot]:
    """Each with its earlier visits. A level series is drawn from its recordings instead."""

    def plots(result: Result) -> list[Plot]:
        found = audiogram_plots(result) + result.plots + plots_in(result.emissions)
        return [few_levels(each) for each in found if "Level series" not in each.title]

    before, picked = [(each, plots(each)) for each in ear.earlier], CORRECTED in marks_of(ear.result)
    return [
        replace(
            overlaid(plot, before),
            title=plot.title + " (with a corrected pick)" * (picked and shows_picks(plot)),
        )
        for plot in plots(ear.result)
    ]


def _audiogram_table(ears: Sequence[Ear]) -> Table:
    levels = [{float(hz): db for hz, db in (each.result.audiogram or {}).items()} for each in ears]
    rows = [
        [
            frequency(hz),
            *(
                MISSING
                if hz not in own
                else quantity(own[hz], "dB HL")
                if is_number(own[hz])
                else "no response"
                for own in levels
            ),
        ]
        for hz in sorted({hz for own in levels for hz in own})
    ]
    return Table(
        "", ["Audiogram", *(f"{each.side.capitalize()} ear" if each.side else "" for each in ears)], rows
    )


def responses(ears: Sequence[Ear]) -> Section:
    """Level series, and the recordings that stand alone. Every other figure is folded away."""
    series = {ear.side: {s.sound: s for s in level_series(ear.result) if s.recordings} for ear in ears}
    rows, folded = [], []
    every = dict.fromkeys(sound for own in series.values() for sound in own)
    for sound in every:
        alike = {side: own[sound] for side, own in series.items() if sound in own}
        rows += _series_rows(ears, alike, in_full=len(every) <= MOST_ALONE)
    grouped = {ear.side: _shown_together(ear, series[ear.side]) for ear in ears}
    for name in dict.fromkeys(each.name for ear in ears for each in ear.result.recordings):
        found = {ear.side: each for ear in ears for each in ear.result.recordings if each.name == name}
        sounds = " | ".join(dict.fromkeys(sound_name(each.stimulus) for each in found.values()))
        alone = any(name not in grouped[side] for side in found)
        parts = {
            ear.side: _recording(found[ear.side], ear) if ear.side in found else ([], []) for ear in ears
        }
        if alone:
            rows += side_by_side({side: main for side, (main, _) in parts.items()}, name, sounds)
        folded += side_by_side(
            {side: more if alone else main + more for side, (main, more) in parts.items()}, name, sounds
        )
    across = {ear.side: [each for each in _across(ear) if not suits(each)] for ear in ears}
    together = {ear.side: list(_together(ear, grouped[ear.side], series[ear.side])) for ear in ears}
    return Section(
        "Responses",
        [*one_by_one(across), *rows, *side_by_side(together)],
        folded,
        "Each recording's other figures and numbers",
    )


def _series_rows(ears: Sequence[Ear], series: Mapping[str, Series], in_full: bool) -> list[Row]:
    drawn = stacks(series, {each.side: each.earlier for each in ears})
    blocks: dict[str, list[Block]] = {each.side: [] for each in ears}
    more: dict[str, list[Block]] = {each.side: [] for each in ears}
    for side, each in series.items():
        blocks[side] = [drawn[side], waves_table(each), *_warnings(each.recordings)]
        # The loudest level shows best what else its kind draws, such as the microphonic.
        loudest = [plot for plot in recording_plots(each.recordings[0], ())[1:] if plot.title not in _BACKING]
        more[side] = [*loudest * (in_full), other_measures(each)]
    return side_by_side(blocks) + side_by_side(more)


def _shown_together(ear: Ear, series: Mapping[str, Series]) -> set[str]:
    """The names of the recordings that get no figure of their own, as a shared one shows them."""
    names = {each.name for own in series.values() for each in own.recordings}
    names |= {each.name for each in dpoae_points(ear.result)}
    answered = {name for each in own_answers(ear.result) for name in each.recordings}
    others = [each for each in ear.result.recordings if each.name not in names]
    counts = Counter(each.test for each in others)
    return names | {
        each.name for each in others if counts[each.test] > (1 if each.name in answered else 2) * MOST_ALONE
    }


def _together(ear: Ear, grouped: set[str], series: Mapping[str, Series]) -> Iterator[Block]:
    """What the recordings show together, and a table of those that no other table has."""
    tabled = {each.name for own in series.values() for each in own.recordings}
    left = [e for e in ear.result.recordings if e.name in grouped - tabled and e.test != "dpoae"]
    yield metrics_table(left)
    yield from _warnings(left)
    yield from findings(replace(ear.result, thresholds=[], between_ears=[]))


def metrics_table(recordings: Sequence[RecordingResult]) -> Table:
    """A row for each recording, with its first metric."""
    rows = [[each.name, each.response, *[*recording_rows(each), [""] * 3][0][:3]] for each in recordings]
    return Table("", ["Recording", "Response", "Measure", "Value", "95% interval"], rows)


def _warnings(recordings: Sequence[RecordingResult]) -> list[Block]:
    return [Warned(text) for text in dict.fromkeys(text for each in recordings for text in each.warnings)]


def _recording(recording: RecordingResult, ear: Ear) -> tuple[list[Block], list[Block]]:
    """What is shown at once, and the rest."""
    verdict = f"Response {recording.response}"
    if is_number(p := recording.p_value):
        verdict += " (p < 0.001)" if p < 0.001 else f" (p = {p:.3f})"
    why = "" if recording.stop in ("target", "limit", "end") else sentence(recording.stop_detail)
    plots = recording_plots(recording, ear.earlier)
    more = [each for each in plots[1:] if each.title in _BACKING]
    main: list[Block] = [
        " ".join(filter(None, [f"{verdict}: {effort(recording)}.", why, bound_sentence(recording)])),
        *_warnings([recording]),
        *plots[:1],
        Table("", ["Measure", "Value", "95% interval", ""], recording_rows(recording)),
        *(each for each in plots[1:] if each not in more),
    ]
    return main, list(more)


def quality_table(result: Result) -> Table:
    """DPOAE points have theirs."""
    rows = [
        [
            each.name,
            each.response,
            number(each.trials),
            residual_noise(each),
            clock(each.seconds or None),
            stop_reason(each),
        ]
        for each in result.recordings
        if each.test != "dpoae"
    ]
    return Table("", ["Recording", "Response", "Trials", "Noise", "Time", "Stop"], rows)
