"""A cohort's tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from stillear.dsp.core.caveats import INCOMPLETE
from stillear.model.fibres import PROFILES
from stillear.profiler.ladder import NAMES, RUNG_SURVIVAL
from stillear.profiler.results import Measured
from stillear.views.cohort_words import (
    MARK,
    Entry,
    Study,
    amount,
    estimate,
    metric_name,
    metric_names,
    p_value,
    visits_of,
)
from stillear.views.listeners import listener_tables, plain_table
from stillear.views.tables import Table
from stillear.views.words import MISSING, describe, name_and_unit

Row = Mapping[str, Any]
_MOST_COLUMNS = 6
_MEANINGS = (
    "No loss",
    "The 6 fibres of low and medium rate are lost",
    *(f"Those, and {13 - PROFILES[name][0]:g} of the other 13" for name in NAMES[2:]),
)


def count_tables(study: Study) -> list[Table]:
    """Who was recorded, and who is in the tests at each visit."""
    numbers = range(1, len(study.cohort.visit_names) + 1) if len(study.cohort.visit_names) > 1 else range(0)
    groups: dict[str, list[Entry]] = defaultdict(list)
    for each in study.entries:
        groups[each.found.group or study.group(None)].append(each)
    if len(groups) < 2 and not numbers:
        return []

    def row(name: str, entries: Sequence[Entry]) -> list[str]:
        counts = (
            len({each.person for each in entries}),
            len({each.ear for each in entries}),
            visits_of(entries),
        )
        used = (len({each.ear for each in entries if each.found.visit_number == n}) for n in numbers)
        return [name, *map(str, counts), *map(str, used)]

    rows = [row(*each) for each in groups.items()] + [row("Together", study.entries)] * (len(groups) > 1)
    return [
        Table(
            "",
            ["Group", "People", "Ears", "Visits", *(f"Ears used, {study.visit(n)}" for n in numbers)],
            rows,
        )
    ]


def comparison_tables(study: Study) -> list[Table]:
    """Between groups, across visits, and across visits within each group."""
    groups, visits = study.cohort.groups or {}, study.cohort.visits or {}

    def span(row: Row) -> str:
        return study.span(row["visit_number"])

    def between(row: Row) -> str:
        when = "at the first visit" if row["visit_number"] == 1 else f"in the change {span(row)}"
        return f"Group “{row['groups'][1]}” minus group “{row['groups'][0]}”, {when}"

    comparisons = sorted(groups.get("comparisons", []), key=lambda row: row["visit_number"] == 1)
    return [
        *_effect_tables(study, comparisons, between),
        *_effect_tables(
            study, groups.get("changes", []), lambda row: f"Change {span(row)}, in the group {row['group']}"
        ),
        *_effect_tables(study, visits.get("group", []), lambda row: f"Change {span(row)}, in everyone"),
    ]


def _effect_tables(study: Study, rows: Iterable[Row], title: Callable[[Row], str]) -> Iterator[Table]:
    tables = defaultdict(list)
    for row in rows:
        tables[title(row)].append(row)
    order = {name: at for at, name in enumerate(study.metrics)}
    for name, found in tables.items():
        found.sort(key=lambda row: order.get(row["metric"], len(order)))
        groups = found[0].get("groups", [])
        header = ["Metric", "People", *(f"Mean, {each}" for each in groups)]
        header += [f"{'Difference' if groups else 'Change'} (95%)", "Effect size (95%)", "p"]
        yield Table(name, header, list(map(_effect_row, found)))


def _effect_row(row: Row) -> list[str]:
    unit = metric_name(row["metric"])[1]
    return [
        _heading(row["metric"]) + f" {MARK}" * row.get("corrected", False),
        describe(row["people"]) + " (paired)" * row.get("paired", False),
        *(amount(each, unit) for each in row.get("means", [])),
        _with_interval(
            *estimate(row, ("difference" if "groups" in row else "mean_change", "low", "high"), unit)
        ),
        _with_interval(*estimate(row, ("effect_size", "effect_low", "effect_high"))),
        p_value(row["p_value"]),
    ]


def _with_interval(value: str, bounds: str) -> str:
    return value + f" ({bounds})" * bool(bounds)


def _heading(metric: str) -> str:
    name, unit = metric_name(metric)
    return name + f" ({unit})" * bool(unit)


def value_tables(study: Study) -> Iterator[Table]:
    """A row for each ear and visit. Each ABR has a table, and the recordings of any other test share one."""
    tables: dict[str, dict[str, dict[int, Measured]]] = defaultdict(lambda: defaultdict(dict))
    for at, entry in enumerate(study.entries):
        for each in entry.found.values:
            name, unit = name_and_unit(each.metric)
            if each.test == "abr":
                tables[f"ABR, {each.recording}"][f"{name} ({unit})"][at] = each
            else:
                tables[name + f" ({unit})" * bool(unit)][each.recording][at] = each
    grouped = any(each.found.group for each in study.entries)
    for title, columns in sorted(tables.items(), key=lambda each: not each[0].startswith("EFR")):
        names = sorted(columns) if title.startswith("ABR") else list(columns)
        for start in range(0, len(names), _MOST_COLUMNS):
            shown = names[start : start + _MOST_COLUMNS]
            rows = [
                [_who(entry), *[entry.found.group or MISSING] * grouped]
                + [_value(columns[name].get(at)) for name in shown]
                for at, entry in enumerate(study.entries)
                if any(at in columns[name] for name in shown)
            ]
            yield Table(title + ", continued" * bool(start), ["Ear", *["Group"] * grouped, *shown], rows)


def _who(entry: Entry) -> str:
    """A corrected pick is marked on its own value."""
    if INCOMPLETE in entry.found.caveats:
        return entry.label + _remark([INCOMPLETE])
    return entry.label + _remark(["left out"] * bool(entry.found.left_out))


def _remark(caveats: Sequence[str]) -> str:
    return f" ({', '.join(caveats)})" * bool(caveats)


def _value(found: Measured | None) -> str:
    if found is None:
        return MISSING
    unit = name_and_unit(found.metric)[1]
    if not found.detected and unit == "ms":
        return "not detected"
    text = amount(found.value, unit) + (f" ± {amount(found.sd, unit)}" if found.sd else "")
    return (text if found.detected else f"[{text}]") + f" {MARK}" * found.corrected


def change_tables(study: Study) -> Iterator[Table]:
    """Each ear's own change, a table for each metric."""
    tables = defaultdict(list)
    for row in (study.cohort.visits or {}).get("ears", []):
        unit = metric_name(row["metric"])[1]
        tables[row["metric"]].append(
            [
                " ".join(filter(None, (row["subject"], row["ear"]))),
                row["visit"],
                "+" * (row["change"] > 0)
                + amount(row["change"], unit)
                + f" {MARK}" * row.get("corrected", False),
                *(MISSING if row[key] is None else amount(row[key], unit) for key in ("sd", "retest_sd")),
                describe(row["beyond_error"]),
            ]
        )
    header = ["Ear", "Visit", "Change", "Noise SD", "Retest SD", "Beyond error"]
    for metric in dict.fromkeys([*study.metrics, *tables]):
        if metric in tables:
            yield Table(f"Change in each ear: {_heading(metric)}", header, tables[metric])


def ladder_table() -> Table:
    rows = [
        [name, meaning, "/".join(f"{count:g}" for count in PROFILES[name]), f"{survival:.0%}"]
        for name, meaning, survival in zip(NAMES, _MEANINGS, RUNG_SURVIVAL, strict=True)
    ]
    return Table(
        "The six profiles", ["Profile", "Meaning", "Fibres of high/medium/low rate", "Survival"], rows
    )


def profile_tables(study: Study) -> list[Table]:
    def label(at: int, part: str) -> str:
        found = study.entries[at].found
        caveats = {"change": found.change_caveats, "ears": found.ears_caveats}.get(part, found.caveats)
        return study.entries[at].label + _remark(caveats)

    return listener_tables([each.listener for each in study.entries], label)


def classification_tables(study: Study) -> Iterator[Table]:
    if found := study.cohort.forward_backward:
        corrected = set(found.get("corrected", []))
        rows = [
            [
                str(len(each["metrics"])),
                f"{each['self_consistency']:.1%}" + f" {MARK}" * bool(corrected & set(each["metrics"])),
                f"{each['redrawn_mean']:.1%} ± {each['redrawn_sd']:.1%}",
                metric_names(each["metrics"]),
            ]
            for each in found["best_by_size"]
        ]
        yield Table("The best subset of each size", ["Size", "Self-consistency", "Redrawn", "Metrics"], rows)
        mark = f" {MARK}" * bool(corrected & set(found["best"]["metrics"]))
        yield plain_table(f"Forward labels{mark}", found["labels"])
        for group, counts in [("all", found["confusion"]), *found["confusion_by_group"].items()]:
            rows = [[name, *map(str, row)] for name, row in zip(NAMES, counts, strict=True)]
            yield Table(f"Backward labels of the simulated ears ({group}){mark}", ["Simulated", *NAMES], rows)
    if sites := study.cohort.sites:
        yield plain_table(f"Labels scaled to the site {sites['reference']}", sites["listeners"])
