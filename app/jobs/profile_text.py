"""Profiles, norms and cohorts as paragraphs and tables, for the terminal and the report."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stillear.dashboard.summary import profile_lines, table_lines
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Result
from stillear.jobs.profile import ListenerProfile, Profiles
from stillear.profiler import words
from stillear.profiler.ladder import NAMES
from stillear.profiler.norms import Norms
from stillear.text import one_line
from stillear.views.profile import read_profile
from stillear.views.tables import Table
from stillear.views.words import MISSING, RESEARCH_ONLY, describe, ear_name, number, percent

if TYPE_CHECKING:
    from stillear.jobs.cohort import Cohort

_WIDTH = 80
_HEADINGS = {"sd": "Error SD", "measurement_sd": "Error SD", "scaled_efr": "Scaled EFR", "p_value": "p"}


def _profile_text(who: str, profile: Mapping[str, Any], truth: Mapping[str, Any] | None = None) -> str:
    priors = textwrap.fill(words.priors(profile["priors"]), _WIDTH)
    return "\n".join([one_line(who), priors, "", *profile_lines(read_profile(profile, truth))])


def session_text(result: Result) -> str:
    who = (result.subject, ear_name(result.ear), result.protocol, "SIMULATED" * result.simulated)
    return _profile_text(", ".join(filter(None, who)), result.profile or {}, result.truth)


def norms_text(norms: Norms) -> str:
    rows = [
        [each.recording, each.metric, f"{each.db:+.1f} dB", f"{norms.own_gain_sd_db[each.metric]:.1f} dB"]
        for each in norms.offsets
    ]
    table = Table("Against the model", ["Recording", "Metric", "Gain", "Own SD"], rows)
    return _text(
        [f"In {norms.listeners} ears, the head's gain has an SD of {norms.gain_sd_db:.1f} dB."], [table]
    )


def profiles_text(found: Profiles) -> str:
    first = found.listeners[0]
    if len(found.listeners) == 1 and first.profile:
        return _text(found.notes, []) + "\n\n" + _profile_text(_who(first), first.profile)
    paragraphs = [*found.notes, *_shared_paragraphs(found.listeners)]
    tables = [_listener_table(found.listeners)]
    if audiograms := [
        {"ear": _who(each), **each.profile["simulated_audiogram_db_hl"]}
        for each in found.listeners
        if each.profile and "simulated_audiogram_db_hl" in each.profile
    ]:
        tables.append(_records("Simulated audiograms, in dB HL", audiograms))
    return _text(paragraphs, tables) + "\n\n" + RESEARCH_ONLY


def cohort_text(cohort: "Cohort") -> str:
    return (
        "SIMULATED\n\n" * cohort.simulated
        + _text(_paragraphs(cohort), _tables(cohort))
        + "\n\n"
        + RESEARCH_ONLY
    )


def write_report(path: Path, cohort: "Cohort") -> None:
    from stillear.reports.cohort import write_cohort_report

    ears = len({(each.subject, each.ear) for each in cohort.listeners})
    write_cohort_report(
        path,
        f"A cohort of {ears} ears",
        _paragraphs(cohort),
        _tables(cohort),
        _plots(cohort),
        cohort.simulated,
    )


def _text(paragraphs: Sequence[str], tables: Sequence[Table]) -> str:
    parts = [textwrap.fill(one_line(each), _WIDTH) for each in paragraphs]
    return "\n\n".join(parts + ["\n".join(table_lines(table)) for table in tables])


def _who(listener: ListenerProfile) -> str:
    return " ".join(filter(None, (listener.subject, listener.ear, listener.visit)))


def _shared_paragraphs(listeners: Sequence[ListenerProfile]) -> list[str]:
    """The priors, and each warning once with the ears that it is about."""
    profiles = [(_who(each), each.profile) for each in listeners if each.profile]
    about: dict[str, list[str]] = {}
    for who, profile in profiles:
        for warning in profile["warnings"]:
            about.setdefault(warning, []).append(who)
    return list(dict.fromkeys(words.priors(profile["priors"]) for _, profile in profiles)) + [
        f"Warning ({'all' if len(ears) == len(profiles) else ', '.join(ears)}): {warning}"
        for warning, ears in about.items()
    ]


def _listener_table(listeners: Sequence[ListenerProfile]) -> Table:
    rows = []
    for each in listeners:
        profile = each.profile
        if not profile or not profile["best"] or profile["verdict"] in words.DOUBTS:
            rows.append([_who(each), *[MISSING] * 4, (profile or {}).get("verdict") or "no EFR or ABR"])
            continue
        survival = profile["survival"]
        rows.append(
            [
                _who(each),
                profile["nearest"] or MISSING,
                f"{profile['best']} ({percent(profile['probabilities'][profile['best']])})",
                percent(profile["loss_probability"]),
                f"{100 * survival['low']:.0f}-{survival['high']:.0%}",
                profile["verdict"],
            ]
        )
    return Table(
        "Profiles", ["Ear", "Nearest", "Most probable", "P(loss)", "Survival (90%)", "Verdict"], rows
    )


def _paragraphs(cohort: "Cohort") -> list[str]:
    paragraphs = [*cohort.notes, *_shared_paragraphs(cohort.listeners)]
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


def _tables(cohort: "Cohort") -> list[Table]:
    tables = [_listener_table(cohort.listeners)]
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
        tables.append(_records("Forward labels", found["labels"]))
        for group, counts in [("all", found["confusion"]), *found["confusion_by_group"].items()]:
            rows = [[name, *map(str, row)] for name, row in zip(NAMES, counts, strict=True)]
            tables.append(
                Table(f"Backward labels of the simulated ears ({group})", ["Simulated", *NAMES], rows)
            )
    if cohort.sites:
        tables.append(
            _records(f"Labels scaled to the site {cohort.sites['reference']}", cohort.sites["listeners"])
        )
    if cohort.visits:
        tables.append(_records("Change from the first visit, across ears", cohort.visits["group"]))
        tables.append(_records("Change from the first visit", cohort.visits["ears"]))
    return tables


def _records(title: str, records: Sequence[Mapping[str, Any]]) -> Table:
    header = [_HEADINGS.get(key, key.replace("_", " ").capitalize()) for key in records[0]]
    rows = [
        [number(each) if isinstance(each, float) else describe(each) for each in row.values()]
        for row in records
    ]
    return Table(title, header, rows)


def _plots(cohort: "Cohort") -> list[Plot]:
    given = [each.profile for each in cohort.listeners if each.profile]
    profiles = [each for each in given if each["best"] and each["verdict"] not in words.DOUBTS]
    counts = Counter(each["best"] for each in profiles)
    bars = Trace(
        "ears", [float(x) for x in range(len(NAMES))], [float(counts[name]) for name in NAMES], style="bars"
    )
    plots = [Plot("Most probable profiles", "profile", "ears", [bars], x_names=list(NAMES))]
    if survivals := sorted((each["survival"] for each in profiles), key=lambda each: -each["value"]):
        value, low, high = ([100 * each[key] for each in survivals] for key in ("value", "low", "high"))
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
