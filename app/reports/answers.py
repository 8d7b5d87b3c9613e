"""A report's first screen: what the protocol was run to find out, what changed, and how good the data are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from stillear.dsp.core.answer import Answer
from stillear.dsp.core.caveats import CORRECTED, caveats
from stillear.dsp.core.kinds import kind_called
from stillear.dsp.core.train import ear_of
from stillear.dsp.kinds.loudness.segments import DEFAULT
from stillear.dsp.profile import NO_VERDICTS, Comparison, MeasureChange, Profile
from stillear.dsp.results import RecordingResult, Result
from stillear.dsp.snapshot import Headline
from stillear.reports.ear import Ear, marks_of, same_recording, visit_name
from stillear.reports.emissions import dpoae_answers, dpoae_points, dpoae_threshold_answers
from stillear.reports.series import level_series, threshold_answer
from stillear.views import loudness
from stillear.views.profile_tables import measure_name
from stillear.views.tables import bound_sentence, has_target, missed_target
from stillear.views.words import counted, give_or_take, listed, name_and_unit, percent, sentence

MOST_ALONE = 3
"""More recordings of one kind than this share a row, and a table."""
_HAIR_CELLS = "Hair cells: "
_SYNAPSES, _OUTER_CELLS = "Synapses", "Outer hair cells"
_LOUDNESS_FROM = {DEFAULT: "from the ABR", "emission": "from the emission"}


class Said(NamedTuple):
    answer: Answer
    marks: list[str]
    """What it rests on that a reader must know."""


class Line(NamedTuple):
    question: str
    cells: list[Said | None]
    """One for each ear, or a single one that concerns both."""


def answer_lines(ears: Sequence[Ear]) -> list[Line]:
    """The main answers come first, then the data's quality, and then each recording that they leave out."""
    main, rest = zip(*map(_of_ear, ears), strict=True)
    quality = [[Said(quality_answer(each.result), [])] * bool(each.result.recordings) for each in ears]
    groups = (main, quality, rest) if any(main) else (rest, quality)
    first, *later = map(_side_by_side, groups)
    return [*first, *_between_ears(ears), *(line for each in later for line in each)]


def headlines(result: Result) -> list[Headline]:
    """One ear's first screen, for the screens on which a session ends."""
    return [
        Headline(
            line.question,
            said.answer.text + f" ({'; '.join(said.marks)})" * bool(said.marks),
            said.answer.detail,
            line.question in (_SYNAPSES, _OUTER_CELLS),
        )
        for line in answer_lines([Ear.of(result)])
        for said in line.cells
        if said
    ]


def _side_by_side(columns: Sequence[Sequence[Said]]) -> list[Line]:
    lines: dict[tuple[str, int], list[Said | None]] = {}
    for column, own in enumerate(columns):
        seen: dict[str, int] = defaultdict(int)
        for each in own:
            seen[question := each.answer.question] += 1
            lines.setdefault((question, seen[question]), [None] * len(columns))[column] = each
    return [Line(question, cells) for (question, _), cells in lines.items()]


def own_answers(result: Result) -> list[Answer]:
    """Those that the kinds of test word themselves."""
    kinds = (kind_called(each.test) for each in result.recordings)
    wordings = dict.fromkeys(kind.answers for kind in kinds if kind and kind.answers)
    return [answer for answers in wordings for answer in answers(result)]


def _of_ear(ear: Ear) -> tuple[list[Said], list[Said]]:
    result, before = ear.result, ear.baseline
    visit, theirs = (visit_name(before), marks_of(before)) if before else ("", [])
    series = {each.sound: each for each in level_series(before)} if before else {}
    main = [
        Said(
            threshold_answer(each, series.get(each.sound), visit),
            [CORRECTED] * bool(each.threshold.get("corrected")) + caveats((), result.whole),
        )
        for each in level_series(result)
        if each.threshold
    ]
    was = {each.question: each.text for each in _worded(before)} if before else {}
    then = f"At {visit}" + f", with its {' and '.join(theirs)}" * bool(theirs)

    def said(answer: Answer, old: str | None) -> Said:
        used = [each for each in result.recordings if each.name in answer.recordings]
        note = f" {then}: {old[0].lower()}{old[1:]}." if old else ""
        return Said(replace(answer, detail=(answer.detail + note).strip()), caveats(used, result.whole))

    # Where the profile gives the change, each row need not repeat it.
    worded = [
        said(each, None if _synapses_changed(ear) else was.get(each.question)) for each in _worded(result)
    ]
    covered = {name for each in (*main, *worded) for name in each.answer.recordings}
    rest = [each for each in result.recordings if each.name not in covered]
    singles = [
        said(answer, _size(twin) if twin and not _synapses_changed(ear) else None)
        for answer, alone in _recording_answers(rest)
        for twin in [same_recording(alone, before) if alone and before else None]
    ]
    if result.loudness:  # Its series were not recorded for their thresholds.
        main, worded = worded, main
    if asks_of_synapses(ear):
        return [*main, *_of_profile(ear, True), *worded], singles
    return [*main, *worded, *_of_profile(ear, False)], singles


def _worded(result: Result) -> list[Answer]:
    curves = loudness.summary_rows(result.loudness or {})[1:]
    return [
        *own_answers(result),
        *dpoae_threshold_answers(result),
        *dpoae_answers(dpoae_points(result)),
        *(
            Answer(
                f"Loudness growth, {tone} Hz, {_LOUDNESS_FROM.get(method, method)}",
                f"Slope {slope}",
                "An estimate, with its 95% interval.",
            )
            for tone, method, slope, *_ in curves
        ),
    ]


def asks_of_synapses(ear: Ear) -> bool:
    """A level series that gives a threshold can be profiled too, but was not recorded for that."""
    if not (ear.profile and ear.profile.verdict):
        return False
    searched = {one.name for each in level_series(ear.result) if each.threshold for one in each.recordings}
    return not (ear.profile.predicted and ear.profile.predicted.keys() <= searched)


def _synapses_changed(ear: Ear) -> bool:
    return bool(ear.profile and ear.profile.change) and asks_of_synapses(ear)


def _of_profile(ear: Ear, synapses: bool) -> Iterator[Said]:
    result, profile = ear.result, ear.profile
    if profile is None or not (synapses or dpoae_points(result)):
        return
    if synapses:
        yield Said(_synapses(profile), marks_of(result))
    if profile.change:
        before = ear.baseline
        visit = visit_name(before) if before else "the baseline"
        found = _compared(f"Change since {visit}", profile.change, "a fall", synapses)
        yield Said(
            found,
            marks_of(result) + [f"earlier visit: {each}" for each in (marks_of(before) if before else ())],
        )
    for text in profile.summary:
        if text.startswith(_HAIR_CELLS):
            finding, _, more = sentence(text.removeprefix(_HAIR_CELLS)).removesuffix(".").partition(". ")
            basis = f"The model's estimate, from the {profile.cochlea.source}."
            found = Answer(_OUTER_CELLS, finding, sentence(more) or basis)
            yield Said(found, caveats((), result.whole))


def _synapses(profile: Profile) -> Answer:
    best, survival = profile.finding, profile.survival
    if best is None or survival is None:
        why = profile.reason or str(profile.verdict)
        return Answer(
            _SYNAPSES, "No verdict" if profile.verdict in NO_VERDICTS else "Cannot tell", sentence(why)
        )
    detail = (
        f"Probability of a loss {percent(profile.loss_probability)}. "
        f"Of the normal fibres, {survival.low:.0%} to {survival.high:.0%} survive "
        f"({survival.mass:.0%} interval)."
    )
    return Answer(_SYNAPSES, str(profile.verdict).capitalize(), detail)


def _step(change: MeasureChange) -> str:
    """An amplitude that has sunk into the noise may have fallen by any number of decibels."""
    if change.metric.endswith("_uv"):
        return f"from {change.before:z.3f} to {change.after:z.3f} µV"
    return f"{change.change_db:+.1f} dB"


def _compared(question: str, found: Comparison, event: str, synapses: bool) -> Answer:
    compared = [each for each in found.measures if each.change_db is not None]
    beyond = [
        f"{measure_name(each.recording, each.metric)} {_step(each)}" for each in compared if each.beyond_error
    ]
    count = f"{len(beyond) or 'None'} of {counted(len(compared), 'measure')} beyond the error of measurement"
    which = listed(beyond, most=3)
    if not synapses:
        return Answer(question, count if compared else "Cannot tell", which and f"{which}.")
    why = (
        sentence(found.reason or "")
        if found.probability is None
        else f"Probability of {event} in synapses {percent(found.probability)}."
    )
    return Answer(
        question, found.verdict.capitalize(), why + f" {count}{which and ': '}{which}." * bool(compared)
    )


def ear_comparison(ears: Sequence[Ear]) -> tuple[Ear, Comparison] | None:
    """The ear that was compared with the other, which is the later one."""
    return next(((e, e.profile.ears) for e in reversed(ears) if e.profile and e.profile.ears), None)


def _between_ears(ears: Sequence[Ear]) -> list[Line]:
    found = ear_comparison(ears)
    if found is None or not (asks_of_synapses(found[0]) or dpoae_points(found[0].result)):
        return []
    ear, comparison = found
    question = (
        f"{ear.side.capitalize()} ear against the {ear_of('other', ear.side)}" if ear.side else "The two ears"
    )
    marks = list(dict.fromkeys(mark for each in ears for mark in marks_of(each.result)))
    return [
        Line(question, [Said(_compared(question, comparison, "a difference", asks_of_synapses(ear)), marks)])
    ]


def _recording_answers(
    recordings: Sequence[RecordingResult],
) -> Iterator[tuple[Answer, RecordingResult | None]]:
    """Each with its recording, unless it sums up several."""
    kinds: dict[str, list[RecordingResult]] = defaultdict(list)
    for each in recordings:
        kinds[each.test].append(each)
    for test, alike in kinds.items():
        if len(alike) <= 2 * MOST_ALONE:
            for each in alike:
                control = ", a control" * bool(each.details.get("control"))
                verdict = "Inconclusive" if each.response == "inconclusive" else f"Response {each.response}"
                detail = (
                    sentence(_size(each))
                    if each.response == "present" or each.corrected
                    else bound_sentence(each, False)
                )
                yield Answer(each.name + control, verdict, detail, (each.name,)), each
            continue
        kind, others = kind_called(test), [each.name for each in alike if each.response != "present"]
        text = f"Present in {len(alike) - len(others)} of {len(alike)} recordings"
        detail = f"Not shown in {listed(others, most=5)}." * bool(others)
        yield (
            Answer(
                kind.title if kind else name_and_unit(test)[0],
                text,
                detail,
                tuple(each.name for each in alike),
            ),
            None,
        )


def _size(recording: RecordingResult) -> str:
    """Of an ABR, waves I and V. Of any other, the first metric in each of up to three units."""
    metrics = {
        key: each
        for key, each in (recording.metrics | recording.corrected).items()
        if each.value is not None and each.detected is not False and not key.startswith("noise")
    }
    waves = [
        f"wave {numeral} {give_or_take(metrics[f'{wave}_uv'], 'µV')} at {metrics[f'{wave}_ms'].value:.2f} ms"
        for wave, numeral in (("wave1", "I"), ("wave5", "V"))
        if {f"{wave}_uv", f"{wave}_ms"} <= metrics.keys()
    ]
    by_unit: dict[str, str] = {}
    for key, metric in metrics.items():
        name, unit = name_and_unit(key)
        by_unit.setdefault(unit, f"{name} {give_or_take(metric, unit)}")
    return "; ".join(waves or list(by_unit.values())[:3]) or f"response {recording.response}"


def quality_answer(result: Result) -> Answer:
    recordings = result.recordings
    missed, every = (
        [each.name for each in recordings if missed_target(each)],
        counted(len(recordings), "recording"),
    )
    if missed:
        text = f"{len(missed)} of {every} missed {'their' if missed[1:] else 'its'} target"
    elif any(map(has_target, recordings)):
        text = f"None of {every} missed its target" if recordings[1:] else "On target"
    else:
        text = f"{every}, with no noise target"
    notes = [f"Missed: {listed(missed, most=4)}."] * bool(missed)
    if unsure := sum(each.response == "inconclusive" for each in recordings):
        notes.append(f"{unsure} {'is' if unsure == 1 else 'are'} inconclusive.")
    if rejected := sum(each.rejected for each in recordings):
        share = rejected / (rejected + sum(each.trials for each in recordings))
        notes.append(f"{percent(share)} of the trials were rejected.")
    if fits := {each.get("fit") for each in (result.emissions or {}).get("probe_checks", ())}:
        notes.append(f"The probe's fit was {'bad' if 'bad' in fits else max(fits)}.")
    if skipped := [e["step"] for e in result.attempts if e.get("chosen") and e.get("outcome") == "skipped"]:
        notes.append(f"Skipped by the operator: {', '.join(skipped)}.")
    if warned := [each.name for each in recordings if each.warnings]:
        notes.append(f"See the warnings on {listed(warned, most=3)}.")
    return Answer("Data quality", text, " ".join(notes))
