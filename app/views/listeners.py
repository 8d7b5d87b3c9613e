"""Profiles and norms as paragraphs and tables."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from stillear.dsp.people import FAMILY
from stillear.dsp.profile import Comparison, Profile, Survival, Truth, read_profile, read_truth
from stillear.dsp.results import Result
from stillear.profiler import words
from stillear.profiler.norms import Norms
from stillear.profiler.results import ListenerProfile, Profiles
from stillear.text import one_line
from stillear.views.profile import compared, view_of
from stillear.views.profile_tables import measure_name, percentile
from stillear.views.summary import profile_lines, table_lines
from stillear.views.tables import Table
from stillear.views.words import MISSING, RESEARCH_ONLY, describe, number, percent, whose

_WIDTH = 80
_MOST_NAMED = 10
_HEADINGS = {
    "sd": "Noise SD",
    "measurement_sd": "Noise SD",
    "scaled_efr": "Scaled EFR",
    "p_value": "p",
    "retest_sd": "Retest SD",
}


def _profile_text(who: str, profile: Profile, truth: Truth | None = None) -> str:
    priors = textwrap.fill(words.priors(profile.priors), _WIDTH)
    return "\n".join([one_line(who), priors, "", *profile_lines(view_of(profile, truth))])


def session_text(result: Result) -> str:
    profile = read_profile(result.profile)
    return (
        _profile_text(whose(result), profile, read_truth(result.truth)) if profile else "There is no profile."
    )


def norms_text(norms: Norms) -> str:
    spreads = norms.spreads
    sounds = [[each.recording, each.metric, f"{each.db:+.1f} dB", each.setting] for each in norms.offsets]
    rows = [
        [
            measure,
            f"{spreads.gain_db[family]:.1f} dB",
            f"{spreads.own_db[measure]:.1f} dB",
            f"{spreads.retest_db[measure]:.1f} dB"
            + " (assumed)" * (f"{measure}_uv" not in norms.retest_sd_db),
        ]
        for measure, family in FAMILY.items()
        if f"{measure}_uv" in norms.own_gain_sd_db
    ]
    return paragraphs_and_tables(
        [
            f"From {norms.listeners} ears of {norms.people} people, with {norms.repeats} repeated visits. "
            "The spreads are drawn toward those of public tables, and include the doubt about the mean."
        ],
        [
            Table("Against the model", ["Recording", "Metric", "Gain", "Holds for"], sounds),
            Table("Spreads", ["Measure", "Shared SD", "Own SD", "Retest SD"], rows),
        ],
    )


def profiles_text(found: Profiles) -> str:
    profiles = named_profiles(found.listeners)
    if len(found.listeners) == len(profiles) == 1:
        return paragraphs_and_tables(found.notes, []) + "\n\n" + _profile_text(*profiles[0])
    paragraphs = [*found.notes, *shared_paragraphs(found.listeners)]
    tables = listener_tables(found.listeners)
    if audiograms := [
        {"ear": who, **profile.simulated_audiogram_db_hl}
        for who, profile in profiles
        if profile.simulated_audiogram_db_hl
    ]:
        tables.append(plain_table("Simulated audiograms, in dB HL", audiograms))
    return paragraphs_and_tables(paragraphs, tables) + "\n\n" + RESEARCH_ONLY


def paragraphs_and_tables(paragraphs: Sequence[str], tables: Sequence[Table]) -> str:
    parts = [textwrap.fill(one_line(each), _WIDTH) for each in paragraphs]
    return "\n\n".join(parts + ["\n".join(table_lines(table)) for table in tables])


def named_profiles(listeners: Sequence[ListenerProfile]) -> list[tuple[str, Profile]]:
    """Of the ears that have one."""
    return [(each.label, profile) for each in listeners if (profile := read_profile(each.profile))]


def shared_paragraphs(listeners: Sequence[ListenerProfile]) -> list[str]:
    """The priors, and each warning once with the ears that it is about."""
    profiles = named_profiles(listeners)
    about: dict[str, list[str]] = {}
    for who, profile in profiles:
        notes = [note for each in (profile.change, profile.ears) if each for note in each.notes]
        for warning in dict.fromkeys([*profile.warnings, *notes]):
            about.setdefault(warning, []).append(who)
    return list(dict.fromkeys(words.priors(profile.priors) for _, profile in profiles)) + [
        f"Warning ({'all' if len(ears) == len(profiles) else _some(ears)}): {warning}"
        for warning, ears in about.items()
    ]


def _some(ears: Sequence[str]) -> str:
    return ", ".join(ears[:_MOST_NAMED]) + f" and {len(ears) - _MOST_NAMED} more" * (len(ears) > _MOST_NAMED)


def listener_tables(
    listeners: Sequence[ListenerProfile], label: Callable[[int, str], str] | None = None
) -> list[Table]:
    """The profiles, and whichever of the standings, the changes and the ears' differences there are.

    `label` names the listener at an index, in the table of its "profile", its "change" or its "ears".
    """
    who = label or (lambda at, _: listeners[at].label)
    every = [read_profile(each.profile) for each in listeners]
    profiles = [(at, each) for at, each in enumerate(every) if each]
    ranks = [
        (
            who(at, "profile"),
            {measure_name(e.recording, e.metric): rank for e in profile.standing if (rank := percentile(e))},
        )
        for at, profile in profiles
    ]
    measures = list(dict.fromkeys(name for _, each in ranks for name in each))
    percentiles = [[ear, *(each.get(name, MISSING) for name in measures)] for ear, each in ranks if each]
    tables = [
        Table(
            "Profiles",
            ["Ear", "Nearest", "Most probable", "P(loss)", "Survival (90%)", "Verdict"],
            [[who(at, "profile"), *_profile_cells(each)] for at, each in enumerate(every)],
        ),
        Table("Percentiles among the norms", ["Ear", *measures], percentiles),
        _comparison_table("Change since the baseline", [(who(at, "change"), e.change) for at, e in profiles]),
        _comparison_table("Against the other ear", [(who(at, "ears"), e.ears) for at, e in profiles]),
    ]
    return [each for each in tables if each.rows]


def _profile_cells(profile: Profile | None) -> list[str]:
    verdict = (profile.verdict if profile else None) or "no EFR or ABR"
    nearest = (profile.nearest if profile else None) or MISSING
    if not (profile and (best := profile.finding) and profile.survival):
        return [nearest, *[MISSING] * 3, verdict]
    likeliest = f"{best} ({percent(profile.probabilities[best])})"
    return [nearest, likeliest, percent(profile.loss_probability), _span(profile.survival), verdict]


def _comparison_table(title: str, found: Iterable[tuple[str, Comparison | None]]) -> Table:
    rows = [
        [
            who,
            each.against or "the first row",
            _span(each.survival_ratio),
            f"{compared(each)}, as {each.reason}" if each.reason else compared(each),
        ]
        for who, each in found
        if each
    ]
    return Table(title, ["Ear", "Against", "Survival ratio (90%)", "Verdict"], rows)


def _span(survival: Survival | None) -> str:
    return f"{100 * survival.low:.0f}-{survival.high:.0%}" if survival else MISSING


def plain_table(title: str, records: Sequence[Mapping[str, Any]]) -> Table:
    header = [_HEADINGS.get(key, key.replace("_", " ").capitalize()) for key in records[0]]
    rows = [
        [number(each) if isinstance(each, float) else describe(each) for each in row.values()]
        for row in records
    ]
    return Table(title, header, rows)
