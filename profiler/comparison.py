"""Two recordings of one person: an ear against its own baseline, or against the other ear.

What they share cancels: the rig's scale, the head's gain and, between visits, the ear's own gains. So neither
comparison needs norms.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from stillear.dsp.people import Spreads
from stillear.dsp.profile import Comparison, MeasureChange
from stillear.dsp.results import RecordingResult
from stillear.profiler import ladder
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.case import Case
from stillear.profiler.cochlea.fit import AUDIOMETER_SD_DB, NO_RESPONSE_DB, CochleaFit
from stillear.profiler.cochlea.points import read_points
from stillear.profiler.evidence import once_each
from stillear.profiler.forecast import LIKELY
from stillear.profiler.grounds import Doubt
from stillear.profiler.norms import Norms
from stillear.profiler.posterior import NEPER_PER_DB, Grid, decibels
from stillear.profiler.synapses import NO_FIT_P, expected_db, interval, readings_of
from stillear.profiler.words import NO_SIGN_BELOW

_CELLS = 2
_SCALE_DB = 10.0  # of what a pair shares, which is so wide that only their ratio counts
# Each amplitude's own error is assumed: small for one sound, larger where two sounds or rigs are bridged.
_SAME_DB, _BRIDGED_DB = 0.3, 1.0
_CLEAR_SDS = 3.0
_NO_FIT = "no loss of synapses explains how the responses differ. Check the earphone's fit and the electrodes"

_Place = tuple[str, str]
"""An ear and a visit."""


class Seen(NamedTuple):
    """One ear at one visit."""

    case: Case
    amplitudes: Sequence[Amplitude]
    emissions: Sequence[RecordingResult]
    cochlea: CochleaFit
    norms: Norms | None
    doubt: Doubt | None


class Question(NamedTuple):
    priors: tuple[float, float, float]
    """Of the same survival, of less in the second recording, and of more."""
    either_way: bool
    """Whether more counts for the answer, as less does."""
    verdicts: tuple[str, str]
    """For a high probability, and for a low one."""
    first: str
    """What the sentences call the first recording."""
    emission_db: float
    """The SD of a DPOAE's level in one recording, beyond its noise. Assumed."""


FALL = Question((0.45, 0.45, 0.1), False, ("fall likely", "no sign of a fall"), "the baseline", 2.0)
DIFFERENCE = Question(
    (0.5, 0.25, 0.25), True, ("difference likely", "no sign of a difference"), "the other ear", 3.0
)


class _Pair(NamedTuple):
    first: Amplitude
    second: Amplitude
    bridged: bool

    @property
    def own_db(self) -> float:
        return _BRIDGED_DB if self.bridged else _SAME_DB


def compare(first: Seen, second: Seen, question: Question, spreads: Spreads, shape_sd: float) -> Comparison:
    """How the second recording's synapses and measures differ from the first's."""
    one_rig = first.case.on_rig_of(second.case)
    pairs = list(_pairs(first, second, one_rig))
    places = [(str(each.case.ear), str(number)) for number, each in enumerate((first, second))]
    hearing = [*_emission_changes(first, second, question), *_threshold_changes(first, second)]
    notes = list(_notes(first, second, question, pairs, one_rig))
    if hair_cells := _hair_cells_differ(hearing):
        notes.append(
            f"The emissions or thresholds differ from those of {question.first}. The model allows for outer "
            "hair cells, but not for inner ones or the middle ear."
        )
    order = [(each.recording, each.metric) for each in second.amplitudes]
    pairs.sort(key=lambda each: order.index((each.second.recording, each.second.metric)))
    found = Comparison(
        against=" ".join(filter(None, (first.case.ear, first.case.visit))),
        verdict="cannot tell",
        measures=[*(_change(each, places, spreads) for each in pairs if each.second.plain), *hearing],
        notes=notes,
    )
    if reason := _obstacle(first, second, question, bool(pairs), hair_cells):
        return replace(found, reason=reason)

    kept = once_each([each.second for each in pairs])
    pairs = [each for each in pairs if any(each.second is one for one in kept)]
    amplitudes = [*(each.first for each in pairs), *(each.second for each in pairs)]
    posterior = _grid(pairs, places, question, spreads, shape_sd).weigh(readings_of(amplitudes))
    if posterior.fit_p() < NO_FIT_P:
        return replace(found, reason=_NO_FIT)
    chances = posterior.probabilities()[0]
    survivals = ladder.along(ladder.RUNG_SURVIVAL, ladder.coarse(_CELLS)[0][1:])
    ratios = np.concatenate([[1], survivals, 1 / survivals])
    probability = float(chances[ratios != 1 if question.either_way else ratios < 1].sum())
    likely, unlikely = question.verdicts
    return replace(
        found,
        verdict=likely
        if probability > LIKELY
        else unlikely
        if probability < NO_SIGN_BELOW
        else found.verdict,
        probability=min(probability, 1.0),
        survival_ratio=interval(ratios, chances, chances),
    )


def _pairs(first: Seen, second: Seen, one_rig: bool) -> Iterator[_Pair]:
    """Each of the second's amplitudes with the first's of the same sound, or of one that can be bridged."""
    # One file of norms cannot hold for two rigs.
    own_norms = one_rig or first.norms != second.norms
    # Hair cells that were measured only once are taken to be the same.
    one_cochlea = "assumed" in (first.cochlea.source, second.cochlea.source)
    ways: list[tuple[Callable[[Amplitude, Amplitude], bool], bool]] = [
        (lambda one, other: one_rig and one.setting == other.setting, False),
        (lambda one, other: own_norms and one.scaled and other.scaled, True),
        (lambda one, other: one_rig and one.setting.near(other.setting), False),
    ]
    firsts, seconds = dict(enumerate(first.amplitudes)), dict(enumerate(second.amplitudes))
    for fits, by_norms in ways:
        # From the last, since a protocol's loudest click comes last and says most.
        for (at, other), (place, one) in product(reversed(seconds.items()), reversed(firsts.items())):
            alike = (one.metric, one.measure) == (other.metric, other.measure)
            if not (at in seconds and place in firsts and alike and fits(one, other)):
                continue
            del seconds[at], firsts[place]
            same = one_rig and one.setting == other.setting
            rungs_uv = other.rungs_uv if same and one_cochlea else one.rungs_uv
            if not (by_norms or (same and one_cochlea)):
                rungs_uv = rungs_uv * 10 ** (((other.offset_db or 0) - (one.offset_db or 0)) / 20)
            yield _Pair(dataclasses.replace(one, rungs_uv=rungs_uv), other, not same)


def _grid(
    pairs: Sequence[_Pair], places: Sequence[_Place], question: Question, spreads: Spreads, shape_sd: float
) -> Grid:
    """No difference, then each step of the ladder in the second recording, then each in the first."""
    steps, prior = ladder.coarse(_CELLS)
    same, less, more = question.priors
    shares = prior[1:] / prior[1:].sum()
    down, level = np.arange(1, len(steps)), np.zeros(len(steps) - 1, int)
    rows = np.concatenate([[0], level, down]), np.concatenate([[0], down, level])
    means_db, evens_db, people, others = [], [], [], []
    for side, place in enumerate(places):
        mean_db, even_db = expected_db([(each.first, each.second)[side] for each in pairs], steps)
        means_db.append(mean_db[rows[side]])
        evens_db.append(even_db[rows[side]])
        for number, pair in enumerate(pairs):
            amplitude = (pair.first, pair.second)[side]
            people.append(spreads.across_visits(amplitude.measure, *place))
            own = {f"own {number} {side}": pair.own_db, f"cochlea {side}": amplitude.cochlea_db}
            others.append({f"scale {number}": _SCALE_DB, **own})
    prior = np.concatenate([[same], less * shares, more * shares])
    return Grid.of(prior, np.hstack(means_db), people, others, shape_sd * np.hstack(evens_db))


def _change(pair: _Pair, places: Sequence[_Place], spreads: Spreads) -> MeasureChange:
    """Of the amplitudes as measured. The model and the norms come in only to bridge two sounds or rigs."""
    values, sds, _ = np.array([pair.first.reading, pair.second.reading]).T
    name = pair.second.recording, pair.second.metric, float(values[0]), float(values[1])
    if values.min() <= 0 or (values / sds).max() < _CLEAR_SDS:
        return MeasureChange(*name, None, None, None)
    before, after = (spreads.across_visits(pair.second.measure, *each) for each in places)
    unshared = [db for part, db in before.items() if part not in after]
    noises_db = sds / np.maximum(values, sds) / NEPER_PER_DB
    sd_db = math.hypot(*unshared, *unshared, *noises_db, pair.own_db, pair.own_db)
    bridge = pair.second.rungs_uv[0] / pair.first.rungs_uv[0] if pair.bridged else 1
    return _measured(*name, float(decibels(values[1] / values[0] / bridge)), sd_db)


def _measured(
    recording: str, metric: str, before: float, after: float, change_db: float, sd_db: float
) -> MeasureChange:
    return MeasureChange(recording, metric, before, after, change_db, sd_db, abs(change_db) > 1.96 * sd_db)


def _emission_changes(first: Seen, second: Seen, question: Question) -> Iterator[MeasureChange]:
    """Where one of the two is in the noise, its upper bound stands in, so the true change is larger."""
    earlier = {each.setting: each for each in read_points(first.emissions)[0]}
    for after in read_points(second.emissions)[0]:
        if (before := earlier.get(after.setting)) is None:
            continue
        name = after.name, "dpoae_db_spl", before.db_spl, after.db_spl
        if max(before, after, key=lambda each: each.db_spl).detected:
            noises_db = [each.sd_db for each in (before, after) if each.detected]
            sd_db = math.hypot(question.emission_db, question.emission_db, *noises_db)
            yield _measured(*name, after.db_spl - before.db_spl, sd_db)
        else:
            yield MeasureChange(*name, None, None, None)


def _threshold_changes(first: Seen, second: Seen) -> Iterator[MeasureChange]:
    earlier, later = first.case.audiogram or {}, second.case.audiogram or {}
    for hz in sorted(earlier.keys() & later.keys()):
        before, after = (float(min(each[hz], NO_RESPONSE_DB)) for each in (earlier, later))
        yield _measured(
            "audiogram", f"hl_{hz}", before, after, after - before, math.sqrt(2) * AUDIOMETER_SD_DB
        )


def _obstacle(first: Seen, second: Seen, question: Question, paired: bool, hair_cells: bool) -> str | None:
    """Why no probability can be given, if so. `hair_cells` says whether they differ."""
    if second.doubt:
        return second.doubt.reason
    if first.doubt:
        return f"in {question.first}, {first.doubt.reason}"
    if not paired:
        return (
            f"no EFR or ABR of {question.first} has the same sound on the same rig. Use one protocol and "
            "rig, or give each its own norms"
        )
    beyond = any(
        each["beyond_model"] for seen in (first, second) for each in seen.cochlea.ohc_loss_db.values()
    )
    if hair_cells and (beyond or first.cochlea.cannot_tell or second.cochlea.cannot_tell):
        return "hearing differs by more than the model can allow for, which alone could change the responses"
    return None


def _hair_cells_differ(changes: Sequence[MeasureChange]) -> bool:
    """One point in twenty passes its error by chance, so it takes a far one, or a third of them."""
    distances = [
        abs(each.change_db) / each.sd_db for each in changes if each.change_db is not None and each.sd_db
    ]
    passed = sum(each > 1.96 for each in distances)
    return max(distances, default=0) > _CLEAR_SDS or passed > max(1, len(distances) / 3)


def _notes(
    first: Seen, second: Seen, question: Question, pairs: Sequence[_Pair], one_rig: bool
) -> Iterator[str]:
    if first.case.person != second.case.person:
        yield f"The subject of {question.first} is {first.case.subject}, not {second.case.subject}."
    before, after = first.case.visit_order, second.case.visit_order
    if len(before) == len(after) and before > after:
        yield f"By its label, {question.first} is the later visit. Check the order of the visits."
    picked = {each.name for each in first.case.recordings if each.corrected}
    if used := dict.fromkeys(each.first.recording for each in pairs if each.first.recording in picked):
        yield f"In {question.first}, {', '.join(used)} has a corrected pick."
    if not one_rig:
        sites = f" ({first.case.site}, then {second.case.site})" * (first.case.site != second.case.site)
        yield f"The rig is not that of {question.first}{sites}." + " Each one's norms allow for it." * bool(
            pairs
        )
    elif bridged := dict.fromkeys(each.second.recording for each in pairs if each.bridged):
        yield (
            f"{', '.join(bridged)}: the rate, sound or electrodes differ from those of {question.first}. "
            "That is allowed for, with more doubt."
        )
    paired = {each.second.recording for each in pairs}
    if pairs and (left := dict.fromkeys(e.recording for e in second.amplitudes if e.recording not in paired)):
        yield f"{', '.join(left)}: not compared, as {question.first} has no recording with the same settings."
    if "assumed" in (first.cochlea.source, second.cochlea.source):
        yield "The hair cells were not measured both times, and are taken to be the same."
