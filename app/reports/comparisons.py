"""The sections of a report that compare: with the model, with earlier visits and with the other ear."""

from collections.abc import Sequence

from msgspec.structs import replace

from stillear.dsp.kinds.abr.ears import between_ears
from stillear.dsp.profile import Comparison, read_profile
from stillear.dsp.results import RecordingResult, Result
from stillear.profiler import words as profile_words
from stillear.reports.answers import ear_comparison
from stillear.reports.ear import Ear, marks_of, same_recording, visit_label, visit_name
from stillear.reports.layout import Block, Cell, Row, Section, in_halves, one_by_one, side_by_side
from stillear.views.ear_chart import ear_chart, suits
from stillear.views.profile import profile_view
from stillear.views.profile_tables import before_and_after, measure_name, standing_table
from stillear.views.tables import Table, ears_table, loss_table
from stillear.views.words import MISSING, estimate, name_and_unit

_VISITS_IN_TABLE = 4


def profile_section(ears: Sequence[Ear]) -> Section:
    views = {ear.side: view for ear in ears if (view := profile_view(ear.result))}
    shown: dict[str, list[Block]] = {ear.side: [] for ear in ears}
    figures: dict[str, list[Block]] = {ear.side: [] for ear in ears}
    folded: dict[str, list[Block]] = {ear.side: [] for ear in ears}
    for ear in ears:
        if view := views.get(ear.side):
            shown[ear.side] = [view]
            losses = [ear_chart({ear.side: each}) if suits(each) else each for each in view.plots]
            figures[ear.side] = [*losses, _marked(standing_table(view.profile), marks_of(ear.result))]
            priors = profile_words.priors(view.profile.priors) * bool(view.profile.verdict)
            folded[ear.side] = [loss_table(view), Table("Synapses", (), view.facts), priors]
    words = [Row([Cell(each, side) for side, each in shown.items()])] * bool(views)
    return Section("Profile", words + one_by_one(figures), side_by_side(folded), "The profile's numbers")


def _marked(table: Table, marks: Sequence[str]) -> Table:
    return table._replace(title=f"{table.title} ({'; '.join(marks)})") if marks else table


def change_section(ears: Sequence[Ear]) -> Section:
    """Where the profile has worked out the change, the table of every value is folded away."""
    shown: dict[str, list[Block]] = {}
    folded: dict[str, list[Block]] = {}
    for ear in ears:
        every = _visits_table(ear.result, ear.earlier[:_VISITS_IN_TABLE])
        shown[ear.side], folded[ear.side] = [every], []
        if ear.profile and (change := ear.profile.change) and change.measures:
            before = ear.baseline
            title = f"Since {visit_name(before) if before else 'the baseline'}"
            marks = marks_of(ear.result) + [f"then: {each}" for each in (marks_of(before) if before else ())]
            shown[ear.side] = [_marked(_changes(title, "Before → now", change), marks)]
            folded[ear.side] = [every]
    return Section("Earlier visits", side_by_side(shown), side_by_side(folded), "Every measure at each visit")


def ears_section(ears: Sequence[Ear]) -> Section:
    tables: list[Block] = []
    if found := ear_comparison(ears):
        ear, comparison = found
        order = {"right": "Left → right", "left": "Right → left"}.get(ear.side, "The other → this")
        table = _changes("The difference", order, comparison)
        table = _marked(table, list(dict.fromkeys(m for each in ears for m in marks_of(each.result))))
        tables += in_halves(table)
    waves = ears[-1].result
    if ears[1:]:
        waves = replace(waves, between_ears=between_ears(*(each.result.recordings for each in ears)))
    return Section("Between the ears", side_by_side({"": [*tables, *in_halves(ears_table(waves))]}))


def _changes(title: str, order: str, found: Comparison) -> Table:
    rows = []
    for each in found.measures:
        before, after = before_and_after(each)
        change = "in the noise"
        if each.change_db is not None and each.sd_db is not None:
            change = f"{each.change_db:+z.1f} ± {1.96 * each.sd_db:.1f}" + "\nbeyond error" * bool(
                each.beyond_error
            )
        rows.append([measure_name(each.recording, each.metric), f"{before.split()[0]} → {after}", change])
    return Table(title, ["Measure", order, "dB, ± 95% error"], rows)


def _visits_table(result: Result, earlier: Sequence[Result]) -> Table:
    rows = []
    for recording in result.recordings:
        twins = [same_recording(recording, visit) for visit in earlier]
        for key in recording.metrics | recording.corrected:
            cells = [_cell(each, key) for each in (recording, *twins)]
            if any(twins) and set(cells) != {MISSING} and not key.startswith("noise"):
                rows.append([recording.name, name_and_unit(key)[0], *cells])
    profiles = [read_profile(each.profile) for each in (result, *earlier)]
    best = [(each.finding if each else None) or MISSING for each in profiles]
    if earlier and set(best) != {MISSING}:
        rows.append(["Profile", "Most probable", *best])
    header = ["Recording", "Measure", "This visit", *(visit_label(each, timed=True) for each in earlier)]
    return Table("Values, with their 95% intervals", header, rows)


def _cell(recording: RecordingResult | None, key: str) -> str:
    metric = (recording.metrics | recording.corrected).get(key) if recording else None
    if recording is None or metric is None or metric.value is None:
        return MISSING
    remark = ", corrected" if key in recording.corrected else ", not detected" * (metric.detected is False)
    return estimate(metric, name_and_unit(key)[1]) + remark
