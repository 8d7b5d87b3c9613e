"""Profiles and norms as paragraphs and tables."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.profile import Profile, Truth, read_profile, read_truth
from stillear.dsp.results import Result
from stillear.profiler import words
from stillear.profiler.norms import Norms
from stillear.profiler.results import ListenerProfile, Profiles
from stillear.text import one_line
from stillear.views.profile import view_of
from stillear.views.summary import profile_lines, table_lines
from stillear.views.tables import Table
from stillear.views.words import MISSING, RESEARCH_ONLY, describe, number, percent, whose

_WIDTH = 80
_HEADINGS = {"sd": "Error SD", "measurement_sd": "Error SD", "scaled_efr": "Scaled EFR", "p_value": "p"}


def _profile_text(who: str, profile: Profile, truth: Truth | None = None) -> str:
    priors = textwrap.fill(words.priors(profile.priors), _WIDTH)
    return "\n".join([one_line(who), priors, "", *profile_lines(view_of(profile, truth))])


def session_text(result: Result) -> str:
    profile = read_profile(result.profile)
    return (
        _profile_text(whose(result), profile, read_truth(result.truth)) if profile else "There is no profile."
    )


def norms_text(norms: Norms) -> str:
    rows = [
        [each.recording, each.metric, f"{each.db:+.1f} dB", f"{norms.own_gain_sd_db[each.metric]:.1f} dB"]
        for each in norms.offsets
    ]
    table = Table("Against the model", ["Recording", "Metric", "Gain", "Own SD"], rows)
    return paragraphs_and_tables(
        [f"In {norms.listeners} ears, the head's gain has an SD of {norms.gain_sd_db:.1f} dB."], [table]
    )


def profiles_text(found: Profiles) -> str:
    profiles = named_profiles(found.listeners)
    if len(found.listeners) == len(profiles) == 1:
        return paragraphs_and_tables(found.notes, []) + "\n\n" + _profile_text(*profiles[0])
    paragraphs = [*found.notes, *shared_paragraphs(found.listeners)]
    tables = [listener_table(found.listeners)]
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
        for warning in profile.warnings:
            about.setdefault(warning, []).append(who)
    return list(dict.fromkeys(words.priors(profile.priors) for _, profile in profiles)) + [
        f"Warning ({'all' if len(ears) == len(profiles) else ', '.join(ears)}): {warning}"
        for warning, ears in about.items()
    ]


def listener_table(listeners: Sequence[ListenerProfile]) -> Table:
    rows = []
    for each in listeners:
        profile = read_profile(each.profile)
        verdict = (profile.verdict if profile else None) or "no EFR or ABR"
        if not (profile and (best := profile.finding) and (survival := profile.survival)):
            rows.append([each.label, *[MISSING] * 4, verdict])
            continue
        rows.append(
            [
                each.label,
                profile.nearest or MISSING,
                f"{best} ({percent(profile.probabilities[best])})",
                percent(profile.loss_probability),
                f"{100 * survival.low:.0f}-{survival.high:.0%}",
                verdict,
            ]
        )
    return Table(
        "Profiles", ["Ear", "Nearest", "Most probable", "P(loss)", "Survival (90%)", "Verdict"], rows
    )


def plain_table(title: str, records: Sequence[Mapping[str, Any]]) -> Table:
    header = [_HEADINGS.get(key, key.replace("_", " ").capitalize()) for key in records[0]]
    rows = [
        [number(each) if isinstance(each, float) else describe(each) for each in row.values()]
        for row in records
    ]
    return Table(title, header, rows)
