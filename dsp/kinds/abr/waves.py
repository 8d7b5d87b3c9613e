"""The waves of an ABR: where each is looked for, and how they go into a result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.metrics import estimate, latency
from stillear.dsp.core.species import SPECIES, Species, Traits
from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.kinds.abr.measures import RESTS_ON, measures
from stillear.dsp.kinds.abr.peaks import Pick, Search, pick, summit
from stillear.dsp.kinds.abr.summating import HIGHEST_HIGH_PASS_HZ, Rise, above_baseline, shoulder
from stillear.dsp.plots import Mark
from stillear.dsp.results import Metric, RecordingResult

NUMERALS = {1: "I", 3: "III", 5: "V"}
"""The main waves, which every ABR is searched for."""
SP = 0
LABELS = {SP: "SP", 1: "I", 2: "II", 3: "III", 4: "IV", 5: "V"}
"""All that can be picked. The summating potential comes before wave I, and so counts as wave 0."""
_LEAST_MINOR = 0.1
"""Of the surest wave's size: wave II or IV must rise and fall by this much."""

SEARCHES = {name: each.searches for name, each in SPECIES.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class AbrAverage:
    """A filtered average in µV, at `time_ms` from the sound's arrival."""

    time_ms: Floats
    mean: Floats
    deviations: Floats | None
    """Draws of its noise × samples. None if the noise is unknown."""
    present: bool
    species: Species
    window_ms: tuple[float, float]
    late_ms: float = 0.0
    """How much later than a click's the waves may come: for an unknown delay, or a tone burst."""
    early_ms: float = 0.0
    """How much earlier wave V may come, to a chirp."""
    blank_ms: tuple[float, float] | None = None
    """What was bridged. `window_ms` leaves it out."""
    wave_five_from_ms: float = 0.0
    """A person's wave V to this sound comes no earlier."""
    waves: tuple[int, ...] = (1, 2, 3, 4, 5)
    """Those that its band and its polarities can show."""

    @property
    def traits(self) -> Traits:
        return SPECIES[self.species]

    def earliest_ms(self, wave: int) -> float:
        start = usual_range(self, wave)[0]
        return max(start, self.wave_five_from_ms) if wave == 5 else start

    def rise(self) -> Rise:
        onset_ms = min(self.blank_ms[0], 0.0) if self.blank_ms else 0.0
        return above_baseline(self.time_ms, self.mean, self.deviations, onset_ms)

    def covered(self) -> list[int]:
        """The waves that may lie under the blanking."""
        first, last = self.blank_ms or (0.0, 0.0)
        return [
            wave
            for wave in NUMERALS
            if last > self.earliest_ms(wave) + 0.2 and first < usual_range(self, wave)[1] + 1
        ]


def surest(species: Species) -> tuple[int, Search]:
    return next(iter(SEARCHES[species].items()))


Heard = Mapping[int, tuple[float, float]]
"""By wave, its latency at the nearest louder level that showed it, and how many dB louder that was."""


def pickable(band_hz: Band, both_polarities: bool) -> tuple[int, ...]:
    """With one polarity, the cochlear microphonic would pass for an SP."""
    shows_sp = both_polarities and band_hz[0] <= HIGHEST_HIGH_PASS_HZ
    return tuple(wave for wave in LABELS if wave != SP or shows_sp)


def pick_waves(average: AbrAverage, louder: Heard | None = None) -> dict[int, Pick]:
    """A main wave always has a size, though it may not be detected. The others are there only if they are."""
    picks: dict[int, Pick] = {}
    louder, covered = louder or {}, average.covered()
    for wave in average.traits.searches:
        if wave in average.waves and wave not in covered:
            found = (
                _main_wave(average, wave, picks, louder)
                if wave in NUMERALS
                else _minor_wave(average, wave, picks)
            )
            if found:
                picks[wave] = found
    if SP in average.waves and (found := _summating(average, picks)):
        picks[SP] = found
    return picks


def _latency(picks: Mapping[int, Pick], wave: int) -> float | None:
    return picks[wave].latency.value if wave in picks else None


def _tracked(average: AbrAverage, wave: int, louder: Heard) -> tuple[float, float]:
    """Where a louder level's wave may have moved to."""
    (at_ms, softer_db), drift = louder[wave], average.traits.searches[wave].drift
    slack, per_db = average.traits.tracking_ms
    return at_ms - drift * slack, at_ms + drift * (slack + per_db * softer_db)


def _narrowed(
    average: AbrAverage, wave: int, usual: tuple[float, float], louder: Heard
) -> tuple[float, float]:
    if wave not in louder:
        return usual
    tracked = _tracked(average, wave, louder)
    start, stop = max(usual[0], tracked[0]), min(usual[1], tracked[1])
    return (start, stop) if stop - start > average.traits.tracking_ms[0] else usual


def _main_wave(average: AbrAverage, wave: int, picks: Mapping[int, Pick], louder: Heard) -> Pick | None:
    traits = average.traits
    search, anchor = traits.searches[wave], _latency(picks, traits.surest)
    usual = usual_range(average, wave, anchor)
    if wave == traits.surest:
        return _pick_within(average, search, *(_tracked(average, wave, louder) if wave in louder else usual))
    # With wave I lost in the noise, a response is weak and late. Only a louder level tells its waves apart.
    lost = traits.rings and anchor is None and traits.surest in picks
    start, stop = (
        _tracked(average, wave, louder)
        if lost and wave in louder
        else _narrowed(average, wave, usual, louder)
    )
    if (found := _pick_within(average, search, start, stop)) is None:
        return None
    # A later wave can move further than tracking allows. The slope that leads up to it is not its peak.
    top = summit(average.mean, average.time_ms, found.peak_ms)
    if average.present and not lost and not start <= top <= stop and usual[0] <= top <= usual[1]:
        found = _pick_within(average, search, min(start, top - 0.1), max(stop, top + 0.1)) or found
    if traits.rings and anchor and found.latency.value is None and (start, stop) != usual:
        # One wrong pick at a louder level must not hide the wave at all the softer ones.
        unaided = _pick_within(average, search, *usual)
        found = unaided if unaided and unaided.latency.value is not None else found
    unguided = lost and not (wave in louder and start <= found.peak_ms <= stop)
    # The wave before it may have moved here.
    usurped = traits.rings and wave - 1 in louder and found.peak_ms < louder[wave - 1][0] + 0.5
    if found.latency.value is not None and (unguided or usurped):
        size = estimate(found.amplitude.value or 0.0, found.amplitude.sd, False)
        return found._replace(amplitude=size, latency=Metric(None, detected=False))
    return found


def _minor_wave(average: AbrAverage, wave: int, picks: Mapping[int, Pick]) -> Pick | None:
    """Wave II or IV, if it is a peak of its own between its neighbours, and not a shoulder on one."""
    traits, time, mean = average.traits, average.time_ms, average.mean
    spacing, search = traits.spacings[wave], traits.searches[wave]
    other = _latency(picks, spacing.other or traits.surest)
    if other is None or average.deviations is None or _latency(picks, traits.surest) is None:
        return None
    start, stop = spacing.around(other)
    start = max(start, (_latency(picks, wave - 1) or -np.inf) + 0.4)
    stop = min(stop, (_latency(picks, wave + 1) or np.inf) - 0.3)
    near = (time > start - search.reach_ms) & (time < stop + search.reach_ms)
    if start >= stop or near.sum() < 3:
        return None
    surest_uv = picks[traits.surest].amplitude.value or 0.0
    least = max(_LEAST_MINOR * surest_uv, 2 * float(average.deviations[:, near].std()))

    def stands_out(peak_ms: float) -> bool:
        sides = (time >= peak_ms - search.reach_ms) & (time <= peak_ms + search.reach_ms)
        lows = (mean[sides & side].min(initial=np.inf) for side in (time < peak_ms, time > peak_ms))
        return bool(start <= peak_ms <= stop and np.interp(peak_ms, time, mean) - max(lows) > least)

    # Picking is costly, and most averages have no such peak.
    peaks_ms = time[1:-1][(mean[1:-1] >= mean[:-2]) & (mean[1:-1] > mean[2:]) & near[1:-1]]
    found = _pick_within(average, search, start, stop) if any(map(stands_out, peaks_ms)) else None
    if found is None or found.latency.value is None:
        return None
    return found if stands_out(found.peak_ms) and (found.amplitude.value or 0) > least else None


def _summating(average: AbrAverage, picks: Mapping[int, Pick]) -> Pick | None:
    if (ap_ms := _latency(picks, 1)) is None:
        return None
    start, stop = (ap_ms + each for each in average.traits.shoulder_ms)
    # Where the bridge over the artefact ends, the trace bends too.
    if average.blank_ms and average.blank_ms[1] > start - 0.2:
        return None
    return shoulder(average.rise(), start, stop, ap_ms)


def _pick_within(average: AbrAverage, search: Search, start_ms: float, stop_ms: float) -> Pick | None:
    start = max(start_ms, average.window_ms[0], float(average.time_ms[0]))
    stop = min(stop_ms, average.window_ms[1], float(average.time_ms[-1]) - 0.3)
    if stop - start <= 2 * (average.time_ms[1] - average.time_ms[0]):
        return None
    search = search._replace(start_ms=start, stop_ms=stop)
    return pick(average.mean, average.deviations, average.time_ms, search, average.present)


def usual_range(average: AbrAverage, wave: int, anchor_ms: float | None = None) -> tuple[float, float]:
    """Where a wave lies, given the latency of the surest wave if that was detected."""
    traits = average.traits
    start, stop = traits.searches[wave][:2]
    if wave != traits.surest and anchor_ms is not None:
        return traits.spacings[wave].around(anchor_ms)
    if not traits.slow_bursts:
        return start, stop
    if wave != traits.surest:
        return start, stop + average.late_ms / 2
    # A window that was set later than any wave V says that the markers come early.
    moved = average.window_ms[0] > max(stop - 2, average.blank_ms[1] if average.blank_ms else 0)
    earliest_ms = max(start - average.early_ms, traits.window_ms[0])
    return average.window_ms if moved else (earliest_ms, stop + average.late_ms)


def metric_names(wave: int) -> tuple[str, str]:
    """Of its size and its latency."""
    stem = "sp" if wave == SP else f"wave{wave}"
    return f"{stem}_uv", f"{stem}_ms"


def wave_metrics(picks: Mapping[int, Pick], waves: Iterable[int] = NUMERALS) -> dict[str, Metric]:
    metrics = {}
    for wave in waves:
        size, time = metric_names(wave)
        metrics[size], metrics[time] = picks[wave][:2] if wave in picks else (Metric(None), Metric(None))
    return metrics


def abr_metrics(picks: Mapping[int, Pick], average: AbrAverage | None = None) -> dict[str, Metric]:
    """Every wave, and what is worked out from them."""
    picked = wave_metrics(picks, (1, 2, 3, 4, 5, SP))
    return picked | measures(picked, average.rise() if average and SP in picks else None)


def corrected_measures(result: RecordingResult, average: AbrAverage) -> dict[str, Metric]:
    """The measures that rest on a corrected pick, and that have a value with it or without."""
    found = measures(result.metrics | result.corrected, average.rise())
    return {
        name: each
        for name, each in found.items()
        if result.corrected.keys() & RESTS_ON[name]
        and (each.value, result.metrics[name].value) != (None, None)
    }


def marks(average: AbrAverage, picks: Mapping[int, Pick], corrected: bool = False) -> list[Mark]:
    return [
        Mark(
            LABELS[wave] + "*" * corrected,
            each.peak_ms,
            float(np.interp(each.peak_ms, average.time_ms, average.mean)),
            corrected,
        )
        for wave, each in sorted(picks.items())
        if each.latency.value is not None
    ]


def with_picks(result: RecordingResult, average: AbrAverage, picks: Mapping[int, Pick]) -> RecordingResult:
    troughs = {
        LABELS[wave]: each.trough_ms
        for wave, each in picks.items()
        if wave != SP and each.latency.value is not None
    }
    plot = result.plots[0]
    drawn = marks(average, picks) + [each for each in plot.marks if each.corrected]
    return msgspec.structs.replace(
        AbrDetails.changed(result, troughs_ms=troughs),
        metrics=abr_metrics(picks, average),
        plots=[msgspec.structs.replace(plot, marks=drawn), *result.plots[1:]],
    )


def redrawn(
    picks: Mapping[int, Pick], draws: Floats, time_ms: Floats, level_db: float | None
) -> dict[int, Pick]:
    """Each main wave as its mean over the draws, searched about its peak and its trough on the average."""
    soft = level_db is not None and level_db < 85
    waves = dict(picks)
    for wave in NUMERALS.keys() & picks:
        each = picks[wave]
        width = (1.8 if soft else 1.5) if wave == 5 else (1.0 if soft else 0.5)
        top, bottom = (np.abs(time_ms - at) <= width / 2 for at in (each.peak_ms, each.trough_ms))
        sizes = draws[:, top].max(axis=1) - draws[:, bottom].min(axis=1)
        latencies, detected = time_ms[top][draws[:, top].argmax(axis=1)], each.amplitude.detected
        waves[wave] = each._replace(
            amplitude=estimate(sizes.mean(), sizes.std(), detected),
            latency=latency(latencies.mean(), float(latencies.std()), time_ms[1] - time_ms[0], detected),
        )
    return waves
