"""Profiles and norms as paragraphs and tables."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.results import Result
from stillear.profiler import words
from stillear.profiler.norms import Norms
from stillear.profiler.results import ListenerProfile, Profiles
from stillear.text import one_line
from stillear.views.profile import read_profile
from stillear.views.summary import profile_lines, table_lines
from stillear.views.tables import Table
from stillear.views.words import MISSING, RESEARCH_ONLY, describe, number, percent, whose

_WIDTH = 80
_HEADINGS = {"sd": "Error SD", "measurement_sd": "Error SD", "scaled_efr": "Scaled EFR", "p_value": "p"}


def _profile_text(who: str, profile: Mapping[str, Any], truth: Mapping[str, Any] | None = None) -> str:
    priors = textwrap.fill(words.priors(profile["priors"]), _WIDTH)
    return "\n".join([one_line(who), priors, "", *profile_lines(read_profile(profile, truth))])


def session_text(result: Result) -> str:
    return _profile_text(whose(result), result.profile or {}, result.truth)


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
    first = found.listeners[0]
    if len(found.listeners) == 1 and first.profile:
        return paragraphs_and_tables(found.notes, []) + "\n\n" + _profile_text(_who(first), first.profile)
    paragraphs = [*found.notes, *shared_paragraphs(found.listeners)]
    tables = [listener_table(found.listeners)]
    if audiograms := [
        {"ear": _who(each), **each.profile["simulated_audiogram_db_hl"]}
        for each in found.listeners
        if each.profile and "simulated_audiogram_db_hl" in each.profile
    ]:
        tables.append(plain_table("Simulated audiograms, in dB HL", audiograms))
    return paragraphs_and_tables(paragraphs, tables) + "\n\n" + RESEARCH_ONLY


def paragraphs_and_tables(paragraphs: Sequence[str], tables: Sequence[Table]) -> str:
    parts = [textwrap.fill(one_line(each), _WIDTH) for each in paragraphs]
    return "\n\n".join(parts + ["\n".join(table_lines(table)) for table in tables])


def _who(listener: ListenerProfile) -> str:
    return " ".join(filter(None, (listener.subject, listener.ear, listener.visit)))


def shared_paragraphs(listeners: Sequence[ListenerProfile]) -> list[str]:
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


def listener_table(listeners: Sequence[ListenerProfile]) -> Table:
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


def plain_table(title: str, records: Sequence[Mapping[str, Any]]) -> Table:
    header = [_HEADINGS.get(key, key.replace("_", " ").capitalize()) for key in records[0]]
    rows = [
        [number(each) if isinstance(each, float) else describe(each) for each in row.values()]
        for row in records
    ]
    return Table(title, header, rows)
