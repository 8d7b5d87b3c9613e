"""A cohort's findings, for the terminal and the report."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from stillear.dsp.plots import Plot, Trace
from stillear.profiler.ladder import NAMES
from stillear.profiler.results import Cohort
from stillear.views.listeners import (
    listener_tables,
    named_profiles,
    paragraphs_and_tables,
    plain_table,
    shared_paragraphs,
)
from stillear.views.tables import Table
from stillear.views.words import MISSING, RESEARCH_ONLY, describe


def cohort_text(cohort: Cohort) -> str:
    return (
        "SIMULATED\n\n" * cohort.simulated
        + paragraphs_and_tables(cohort_paragraphs(cohort), cohort_tables(cohort))
        + "\n\n"
        + RESEARCH_ONLY
    )


def cohort_paragraphs(cohort: Cohort) -> list[str]:
    paragraphs = [*cohort.notes, *shared_paragraphs(cohort.listeners)]
    if found := cohort.forward_backward:
        best = found["best"]
        paragraphs.append(
            f"Subsets of metrics tried: {found['subsets']:,}. The best is {', '.join(best['metrics'])}, "
            f"with a self-consistency of {best['self_consistency']:.1%}. {found['meaning']}"
        )
        if found["filled"]:
            counts = ", ".join(f"{name} ({count})" for name, count in found["filled"].items())
            paragraphs.append(
                f"Latencies of undetected waves were filled with the cohort's median: {counts}."
            )
        if found["undetected"]:
            paragraphs.append(
                f"Not tried, as most ears do not show the wave: {', '.join(found['undetected'])}."
            )
        if found["left_out"]:
            paragraphs.append(f"Left out of it for want of an amplitude: {', '.join(found['left_out'])}.")
    if cohort.sites:
        paragraphs.append(cohort.sites["caution"])
        if cohort.sites["unscaled"]:
            paragraphs.append(f"Too few ears to scale at: {', '.join(cohort.sites['unscaled'])}.")
    if cohort.visits:
        paragraphs.append(
            "One change in 20 passes its error by chance. The retest SD adds new electrodes and a new "
            "earphone fit to the noise. Where it is missing, a change is set against the noise alone."
        )
    if cohort.groups:
        paragraphs += cohort.groups["notes"]
    if cohort.visits or cohort.groups:
        paragraphs.append(
            "In each test a person counts once, with the mean of their ears. The effect size is Hedges' g, "
            "and intervals hold 95%. No p is corrected for the number of tests."
        )
    return paragraphs


def cohort_tables(cohort: Cohort) -> list[Table]:
    tables = listener_tables(cohort.listeners)
    if found := cohort.forward_backward:
        rows = [
            [
                str(len(each["metrics"])),
                f"{each['self_consistency']:.1%}",
                f"{each['redrawn_mean']:.1%} ± {each['redrawn_sd']:.1%}",
                ", ".join(each["metrics"]),
            ]
            for each in found["best_by_size"]
        ]
        tables.append(
            Table("The best subset of each size", ["Size", "Self-consistency", "Redrawn", "Metrics"], rows)
        )
        tables.append(plain_table("Forward labels", found["labels"]))
        for group, counts in [("all", found["confusion"]), *found["confusion_by_group"].items()]:
            rows = [[name, *map(str, row)] for name, row in zip(NAMES, counts, strict=True)]
            tables.append(
                Table(f"Backward labels of the simulated ears ({group})", ["Simulated", *NAMES], rows)
            )
    if cohort.sites:
        tables.append(
            plain_table(f"Labels scaled to the site {cohort.sites['reference']}", cohort.sites["listeners"])
        )
    if cohort.groups:
        tables += _effect_tables(cohort.groups["comparisons"], "difference", _groups_title)
    if cohort.visits:
        tables += _effect_tables(
            cohort.visits["group"], "mean_change", lambda row: f"Visit {row['visit_number']} less the first"
        )
        tables.append(plain_table("Each ear's change from its first visit", cohort.visits["ears"]))
    return tables


def _groups_title(row: Mapping[str, Any]) -> str:
    first, second = row["groups"]
    when = (
        "at the first visit" if row["visit_number"] == 1 else f"in the change at visit {row['visit_number']}"
    )
    return f"The group {second} less the group {first}, {when}"


def _effect_tables(
    rows: Sequence[Mapping[str, Any]], mean: str, title: Callable[[Mapping[str, Any]], str]
) -> list[Table]:
    def cell(row: Mapping[str, Any], *keys: str) -> str:
        value, low, high = (row[key] for key in keys)
        span = "" if low is None or high is None else f" ({low:.2g} to {high:.2g})"
        return MISSING if value is None else f"{value:+.2g}{span}"

    tables = defaultdict(list)
    for row in rows:
        tables[title(row)].append(
            [
                row["metric"],
                describe(row["people"]),
                cell(row, mean, "low", "high"),
                cell(row, "effect_size", "effect_low", "effect_high"),
                MISSING if row["p_value"] is None else f"{row['p_value']:.2g}",
            ]
        )
    return [
        Table(name, ["Metric", "People", "Difference", "Effect size", "p"], each)
        for name, each in tables.items()
    ]


def cohort_plots(cohort: Cohort) -> list[Plot]:
    profiles = [each for _, each in named_profiles(cohort.listeners) if each.finding and not each.change]
    counts = Counter(each.best for each in profiles)
    bars = Trace(
        "ears", [float(x) for x in range(len(NAMES))], [float(counts[name]) for name in NAMES], style="bars"
    )
    plots = [
        Plot("Most probable profiles, at the first visit", "profile", "ears", [bars], x_names=list(NAMES))
    ]
    if survivals := sorted(
        (each.survival for each in profiles if each.survival), key=lambda each: -each.value
    ):
        rows = [(100 * each.value, 100 * each.low, 100 * each.high) for each in survivals]
        value, low, high = map(list, zip(*rows, strict=True))
        ranks = [float(x) for x in range(1, len(value) + 1)]
        points = Trace("median and 90% interval", ranks, value, style="points", low=low, high=high)
        plots.append(Plot("Synapse survival, at the first visit", "ear, by rank", "%", [points]))
    if found := cohort.forward_backward:
        scores = [100 * each["self_consistency"] for each in found["best_by_size"]]
        line = Trace(
            "best subset", [float(x) for x in range(1, len(scores) + 1)], scores, style="line-points"
        )
        plots.append(Plot("Self-consistency", "number of metrics", "%", [line]))
    return plots
