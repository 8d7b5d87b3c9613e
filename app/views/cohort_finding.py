"""What a cohort shows, in the few sentences that open its page."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from stillear.dsp.core.caveats import CORRECTED
from stillear.profiler.cohort.effects import by_person
from stillear.profiler.cohort.groups import MOST_GROUPS
from stillear.profiler.comparison import FALL
from stillear.views.cohort_words import (
    NO_GROUP,
    Study,
    amount,
    counted,
    estimate,
    metric_name,
    p_value,
    visits_of,
)

Row = Mapping[str, Any]
_ALPHA = 0.05
_MOST_TOLD = 3


class _Verdict(NamedTuple):
    verdict: str | None
    group: str | None
    caveats: list[str]


def finding(study: Study) -> list[str]:
    """The first is the headline. The metric that leads is fixed beforehand, so it is not the luckiest."""
    between = (study.cohort.groups or {}).get("comparisons", [])
    within = (study.cohort.visits or {}).get("group", [])
    first, later = ([e for e in between if (e["visit_number"] > 1) == changed] for changed in (False, True))
    questions = [
        each for each in ([later, within, first] if study.followed else [first, later, within]) if each
    ]
    tested = [rows for rows in questions if any(each["p_value"] is not None for each in rows)]
    rows = next(iter(tested or questions), [])
    metric = next((name for name in study.metrics if any(each["metric"] == name for each in rows)), None)
    leading = sorted((each for each in rows if each["metric"] == metric), key=_p)
    told = [each for each in leading if _p(each) < _ALPHA / len(leading)][:_MOST_TOLD] or leading[:1]
    sentences = [text for each in told for text in _test(study, each, len(leading))]
    if (rest := leading[len(told) :]) and _p(told[0]) < _ALPHA / len(leading):
        clear = sum(_p(each) < _ALPHA / len(leading) for each in rest)
        sentences.append(
            f"Of this metric's {counted(len(rest), 'other comparison')}, {clear or 'none'} "
            f"{'show' if clear > 1 else 'shows'} a clear difference."
        )
    if others := [each for each in rows if each["metric"] != metric and each["p_value"] is not None]:
        sentences.append(_others(others))
    sentences = sentences or [_typical(study, each) for each in study.metrics[:1]]
    verdicts = list(_verdicts(study))
    # A test without a p says less than the ears' own verdicts do.
    return sentences + verdicts if leading and leading[0]["p_value"] is not None else verdicts + sentences


def _typical(study: Study, metric: str) -> str:
    """Where there is nothing to compare."""
    (name, unit), entries = metric_name(metric), [e for e in study.tested if metric in e.found.compared]
    values = list(by_person((each.person, each.found.compared[metric]) for each in entries).values())
    mark = f" ({CORRECTED})" * any(metric in each.found.corrected for each in entries)
    spread = f", from {amount(min(values), unit)} to {amount(max(values), unit)}" * (len(values) > 1)
    mean = amount(sum(values) / len(values), unit)
    return f"{name}: the mean of {counted(len(values), 'person')} is {mean} {unit}{spread}{mark}."


def _p(row: Row) -> float:
    return 1.0 if row["p_value"] is None else float(row["p_value"])


def _test(study: Study, row: Row, tests: int) -> Iterator[str]:
    """A plain sentence, then its figures. Of several tests, each must pass its share of 5% (Bonferroni)."""
    name, unit = metric_name(row["metric"])
    name = name if name[1:2].isupper() else name[0].lower() + name[1:]
    clear, mark = _p(row) < _ALPHA / tests, f" ({CORRECTED})" * row["corrected"]
    span = study.span(row["visit_number"])
    key = "difference" if "groups" in row else "mean_change"
    if "groups" not in row:
        said = f"The {name} {'rose' if row[key] > 0 else 'fell'} {span}"
        asked, anywhere = f"the {name} changed {span}", "changed at any later visit"
        values = f"The mean change in {counted(row['people'], 'person')} is"
    else:
        first, second = groups = [f"“{each}”" for each in row["groups"]]
        if row["visit_number"] == 1:
            said = f"The {name} is {_greater(unit, row[key])} in the group {second} than in {first}"
            asked = f"the {name} differs between the groups {first} and {second}"
            anywhere = "differs between any two groups"
        else:
            said = f"The {name} {_moved(groups, row['means'], span)}"
            asked = f"the {name} changed differently in the groups {first} and {second}, {span}"
            anywhere = "changed differently in any two groups"
        means = " and ".join(
            f"{'+' * (mean > 0 and row['visit_number'] > 1)}{amount(mean, unit)} {unit} in {group} "
            f"({counted(people, 'person')})"
            for mean, group, people in zip(row["means"], groups, row["people"], strict=True)
        )
        values = f"The mean{' change' * (row['visit_number'] > 1)} is {means}. They differ by"
    if not clear and tests > 1:
        yield f"Cannot tell whether the {name} {anywhere}{mark}."
        values = f"The nearest to a finding is whether {asked}. {values}"
    else:
        yield f"{said}{mark}." if clear else f"Cannot tell whether {asked}{mark}."
    value, bounds = estimate(row, (key, "low", "high"), unit)
    values += f" {value} {unit}" + f" (95% interval {bounds})" * bool(bounds)
    if row["p_value"] is None:
        yield f"{values}. A test needs more people, with values that differ."
    else:
        chance = f" Among {tests} comparisons, that may be chance." * (not clear and _p(row) < _ALPHA)
        yield f"{values}, with p = {p_value(_p(row))}.{chance}".replace("p = <", "p < ")


def _greater(unit: str, difference: float) -> str:
    return ("shorter", "longer")[difference > 0] if unit == "ms" else ("smaller", "larger")[difference > 0]


def _moved(groups: Sequence[str], changes: Sequence[float], span: str) -> str:
    """Told of the group that changed more."""
    (less, _), (more, change) = sorted(zip(groups, changes, strict=True), key=lambda e: abs(e[1]))
    return f"{'rose' if change > 0 else 'fell'} more in the group {more} than in {less}, {span}"


def _others(rows: Sequence[Row]) -> str:
    low = [each for each in rows if _p(each) < _ALPHA]
    start = f"Of {counted(len(rows), 'such comparison')} in the other metrics"
    if not low:
        return f"{start}, none has p under {_ALPHA}."
    names = dict.fromkeys(metric_name(e["metric"])[0] + f" ({CORRECTED})" * e["corrected"] for e in low)
    return (
        f"{start}, {len(low)} {'has' if len(low) == 1 else 'have'} p under {_ALPHA}: {'; '.join(names)}. "
        "Chance alone gives that to one comparison in 20."
    )


def _verdicts(study: Study) -> Iterator[str]:
    """Of single ears: at their first visit, and at their last against the baseline."""
    firsts = [
        _Verdict(e.profile.verdict if e.profile else None, e.found.group, e.found.caveats)
        for e in study.firsts()
    ]
    when = " at the first visit" * (visits_of(study.entries) > study.people)
    yield _tally(firsts, f"a loss of synapses{when}", "loss likely", "no sign of loss")
    lasts = {}
    for each in study.entries:
        change = each.profile and each.profile.change
        if change and (each.found.visit_number or each.ear not in lasts):
            lasts[each.ear] = _Verdict(change.verdict, each.found.group, each.found.change_caveats)
    if lasts:
        yield _tally(list(lasts.values()), "a fall in synapses since the baseline", *FALL.verdicts)


def _tally(found: Sequence[_Verdict], event: str, yes: str, no: str) -> str:
    counts, ears = Counter(each.verdict for each in found), counted(len(found), "ear")
    unsure, parts = len(found) - counts[yes] - counts[no], []
    if counts[yes]:
        groups = Counter(each.group for each in found)
        likely = Counter(each.group for each in found if each.verdict == yes)
        shares = ", ".join(f"{likely[name]} of {n} in {name or NO_GROUP}" for name, n in groups.items())
        by_group = f" ({shares})" * (1 < len(groups) <= MOST_GROUPS)
        parts.append(f"{event.capitalize()} is likely in {counts[yes]} of {ears}{by_group}.")
        parts += [f"There is no sign of one in {counts[no]}."] * bool(counts[no])
    elif counts[no]:
        parts.append(f"There is no sign of {event} in {counts[no]} of {ears}.")
    if parts:
        parts += [f"The data cannot tell in {unsure}."] * bool(unsure)
    else:
        where = "the one ear" if unsure == 1 else f"any of the {ears}"
        parts.append(f"The data cannot tell whether there is {event} in {where}.")
    marks = Counter(caveat for each in found for caveat in each.caveats)
    marked = "; ".join(f"{text}: {counted(count, 'ear')}" for text, count in marks.items())
    parts += [f"({marked.capitalize()}.)"] * bool(marked)
    return " ".join(parts)
