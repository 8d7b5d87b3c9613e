"""A cohort's findings, in the sections that the terminal and the report share."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stillear.dsp.core.caveats import CORRECTED
from stillear.dsp.plots import Plot
from stillear.profiler.results import Cohort
from stillear.views import cohort_figures as figures
from stillear.views import cohort_tables as tables
from stillear.views.cohort_finding import finding
from stillear.views.cohort_words import (
    MARK,
    MARK_MEANS,
    Entry,
    Study,
    counted,
    is_amplitude,
    metric_names,
    visits_of,
)
from stillear.views.listeners import paragraphs_and_tables, shared_paragraphs
from stillear.views.paper import Figure
from stillear.views.tables import Table
from stillear.views.words import RESEARCH_ONLY, name_and_unit

_MOST_NAMED = 10
_TESTS = (
    "In each test a person counts once, with the mean of their ears. The effect size is Hedges' g: the "
    "difference in standard deviations (SD). No p in the tables is corrected for the number of tests."
)
_TERMS = (
    "An EFR is the envelope-following response to a modulated sound. The RAM-EFR's sound has a rectangular "
    "amplitude modulation. Waves I and V belong to the auditory brainstem response (ABR) to a click, whose "
    "level is in peak-equivalent sound pressure (dB peSPL)."
)
_VALUES = "After ± is the SD of the recording's noise. A value in [brackets] is lost in that noise."
_CHANGES = (
    "One change in 20 passes its error by chance. The retest SD adds new electrodes and a new earphone fit "
    "to the noise. Where it is missing, a change is set against the noise alone."
)
_PROFILES = (
    "A profile says how many nerve fibres each inner hair cell still has. N is normal, and A to E are ever "
    "greater losses of their synapses. Fibres that fire at a low or medium rate in silence code loud sounds, "
    "and go first. Each loss sets in from 1 kHz and is complete from 8 kHz. Survival is the share of the "
    "normal fibres that are left, weighted by their part in the RAM-EFR.",
    "The most probable profile is only a best guess, so go by the verdict. P(loss) is the probability of any "
    "loss. Nearest is the published classifier's answer, which ignores that heads differ in how much of a "
    "response reaches the electrodes.",
)


class Section(NamedTuple):
    title: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    folded: bool = False
    """Whether the page shows only its title until it is opened."""

    @property
    def footnotes(self) -> list[str]:
        cells = (cell for table in self.tables for row in [[table.title], *table.rows] for cell in row)
        return [MARK_MEANS] * any(cell.endswith(f" {MARK}") for cell in cells)


class CohortView(NamedTuple):
    title: str
    finding: list[str]
    """The first is the headline."""
    cautions: list[str]
    counts: list[Table]
    sections: list[Section]
    caveats: list[str]
    """All that any part rests on."""


def cohort_view(cohort: Cohort) -> CohortView:
    study = Study(cohort)
    ears, visits = counted(len(study.ears), "ear"), counted(visits_of(study.entries), "visit")
    who = f"A cohort of {study.people:,} people" if study.people > 1 else "One person"
    return CohortView(
        title=f"{who}, with {ears} and {visits}",
        finding=finding(study),
        cautions=list(_cautions(study)),
        counts=tables.count_tables(study),
        sections=[each for each in _sections(study) if each.paragraphs or each.figures or each.tables],
        caveats=list(dict.fromkeys(caveat for each in study.entries for caveat in each.found.caveats)),
    )


def cohort_text(cohort: Cohort) -> str:
    view = cohort_view(cohort)
    parts = ["SIMULATED"] * cohort.simulated
    parts.append(paragraphs_and_tables([f"{view.title}.", *view.finding, *view.cautions], view.counts))
    for each in view.sections:
        if each.tables or not each.figures:
            parts += [
                each.title.upper(),
                paragraphs_and_tables([*each.paragraphs, *each.footnotes], each.tables),
            ]
    return "\n\n".join([*parts, RESEARCH_ONLY])


def cohort_paragraphs(cohort: Cohort) -> list[str]:
    view = cohort_view(cohort)
    return [*view.finding, *view.cautions, *(text for each in view.sections for text in each.paragraphs)]


def cohort_tables(cohort: Cohort) -> list[Table]:
    return [table for each in cohort_view(cohort).sections for table in each.tables]


def cohort_plots(cohort: Cohort) -> list[Plot]:
    return [figure.plot for each in cohort_view(cohort).sections for figure in each.figures]


def _cautions(study: Study) -> Iterator[str]:
    """What bears on the finding, and so stands beside it."""
    about: dict[str, list[Entry]] = {}
    for each in study.entries:
        found = each.found
        if found.left_out:
            reason = re.sub(r" \(.*\)", "", found.left_out)
            about.setdefault(f"Left out of the tests and their figures, as {reason}", []).append(each)
        elif found.compared and not found.visit_number:
            reason = (
                "the ear's visit was recorded before" if found.repeat else f"the ear lacks {study.visit(1)}"
            )
            about.setdefault(f"Left out of the tests across people, as {reason}", []).append(each)
        elif found.repeat:
            about.setdefault("Taken as a later session of the same visit", []).append(each)
        if CORRECTED in found.caveats:
            about.setdefault(f"With a {CORRECTED}, marked wherever it counts", []).append(each)
    for text, entries in about.items():
        more = f" and {len(entries) - _MOST_NAMED} more" * (len(entries) > _MOST_NAMED)
        yield f"{text}: {', '.join(each.listener.label for each in entries[:_MOST_NAMED])}{more}."
    yield from (study.cohort.groups or {}).get("notes", [])
    reasons = {each.profile.reason if each.profile else None for each in study.firsts()}
    if len(reasons) == 1 and (shared := reasons.pop()):
        yield f"One visit alone gives no verdict on an ear, as {shared}. The notes at the end say what to do."


def _sections(study: Study) -> Iterator[Section]:
    cohort = study.cohort
    for paired in [study.followed, not study.followed] if study.paired else [False]:
        yield from _metric_sections(study, paired)
    averages = figures.average_figures(study)
    none = ["There are none. They need sessions with an EFR or an ABR, and a table holds no waveforms."]
    yield Section("Grand averages", [] if averages else none, averages)
    tests = tables.comparison_tables(study)
    between = [each for each in tests if not each.title.startswith("Change")] or tests
    yield Section("Tests", [_TESTS] * bool(tests), tables=between)
    yield Section("Tests of change within groups", tables=tests[len(between) :], folded=True)
    values = list(tables.value_tables(study))
    yield Section("Each ear's measured values", [_VALUES] * bool(values), tables=values)
    changes = list(tables.change_tables(study))
    yield Section(
        "Each ear's change from its first visit", [_CHANGES] * bool(changes), tables=changes, folded=True
    )
    yield Section(
        "Synapse profiles",
        _PROFILES,
        list(figures.profile_figures(study)),
        [tables.ladder_table(), *tables.profile_tables(study)],
    )
    yield Section(
        "The published classification",
        list(_classification(cohort)),
        list(figures.consistency_figures(study)),
        list(tables.classification_tables(study)),
        folded=True,
    )
    notes = [*cohort.notes, *shared_paragraphs(cohort.listeners)]
    yield Section("Notes", [re.sub(r"(?<=taken to be )`(\w+)`", _metric, each) for each in notes])


def _metric_sections(study: Study, paired: bool) -> Iterator[Section]:
    """The kind of figure that the study is about lies open, as far as its amplitudes go."""
    title = "Groups" if len(study.groups) > 1 else "People"
    title = "Before and after" if paired else title + " at the first visit" * study.paired
    amplitudes, others = (
        figures.metric_figures(
            study, [each for each in study.metrics if is_amplitude(each) == wanted], paired
        )
        for wanted in (True, False)
    )
    if paired == study.followed:
        yield Section(title, [_TERMS] * bool(amplitudes), amplitudes)
        yield Section("Latencies and slopes", (), others, folded=True)
    else:
        yield Section(title, (), amplitudes + others, folded=True)


def _metric(key: re.Match[str]) -> str:
    return f"the {name_and_unit(key[1])[0].replace('Wave', 'wave')}"


def _classification(cohort: Cohort) -> Iterator[str]:
    if found := cohort.forward_backward:
        best = found["best"]
        mark = f" ({CORRECTED})" * bool(set(best["metrics"]) & set(found.get("corrected", [])))
        yield (
            f"Of {counted(found['subsets'], 'subset')} of the metrics, the best has a self-consistency of "
            f"{best['self_consistency']:.1%}{mark}. It holds: {metric_names(best['metrics'])}. "
            + found["meaning"]
        )
        if found["filled"]:
            counts = "; ".join(f"{metric_names([name])} ({count})" for name, count in found["filled"].items())
            yield f"Latencies of undetected waves were filled with the cohort's median: {counts}."
        if found["undetected"]:
            yield f"Not tried, as most ears do not show the wave: {metric_names(found['undetected'])}."
        if found["left_out"]:
            yield f"Left out of it for want of an amplitude: {', '.join(found['left_out'])}."
    if cohort.sites:
        yield cohort.sites["caution"]
        if cohort.sites["unscaled"]:
            yield f"Too few ears to scale at: {', '.join(cohort.sites['unscaled'])}."
