"""A cohort's findings, for the terminal and the report."""

from collections import Counter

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
from stillear.views.words import RESEARCH_ONLY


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
        if found["left_out"]:
            paragraphs.append(f"Left out of it for want of an amplitude: {', '.join(found['left_out'])}.")
    if cohort.sites:
        paragraphs.append(cohort.sites["caution"])
        if cohort.sites["unscaled"]:
            paragraphs.append(f"Too few ears to scale at: {', '.join(cohort.sites['unscaled'])}.")
    if cohort.visits:
        paragraphs.append(
            "Measurement error is the recordings' own noise, and one change in 20 passes it by chance. "
            "New electrodes and a new earphone fit add to it, as a spread of change above the error shows."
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
    if cohort.visits:
        tables.append(plain_table("Change from the first visit, across ears", cohort.visits["group"]))
        tables.append(plain_table("Change from the first visit", cohort.visits["ears"]))
    return tables


def cohort_plots(cohort: Cohort) -> list[Plot]:
    profiles = [each for _, each in named_profiles(cohort.listeners) if each.finding]
    counts = Counter(each.best for each in profiles)
    bars = Trace(
        "ears", [float(x) for x in range(len(NAMES))], [float(counts[name]) for name in NAMES], style="bars"
    )
    plots = [Plot("Most probable profiles", "profile", "ears", [bars], x_names=list(NAMES))]
    if survivals := sorted(
        (each.survival for each in profiles if each.survival), key=lambda each: -each.value
    ):
        rows = [(100 * each.value, 100 * each.low, 100 * each.high) for each in survivals]
        value, low, high = map(list, zip(*rows, strict=True))
        ranks = [float(x) for x in range(1, len(value) + 1)]
        points = Trace("median and 90% interval", ranks, value, style="points", low=low, high=high)
        plots.append(Plot("Synapse survival", "ear, by rank", "%", [points]))
    if found := cohort.forward_backward:
        scores = [100 * each["self_consistency"] for each in found["best_by_size"]]
        line = Trace(
            "best subset", [float(x) for x in range(1, len(scores) + 1)], scores, style="line-points"
        )
        plots.append(Plot("Self-consistency", "number of metrics", "%", [line]))
    return plots
