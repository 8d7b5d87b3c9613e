"""Waves I, III and V of an ABR: where each is looked for, and how they go into a result."""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import estimate, latency
from stillear.dsp.core.species import SPECIES, Species, Traits
from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.kinds.abr.peaks import Pick, Search, pick, summit
from stillear.dsp.plots import Mark
from stillear.dsp.results import Metric, RecordingResult

NUMERALS = {1: "I", 3: "III", 5: "V"}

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
    blank_ms: tuple[float, float] | None = None
    """What was bridged. `window_ms` leaves it out."""
    wave_five_from_ms: float = 0.0
    """A person's wave V to this sound comes no earlier."""
    waves: tuple[int, ...] = (1, 3, 5)
    """Those that its band can show."""

    @property
    def traits(self) -> Traits:
        return SPECIES[self.species]

    def earliest_ms(self, wave: int) -> float:
        start = usual_range(self, wave)[0]
        return max(start, self.wave_five_from_ms) if wave == 5 else start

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


def pick_waves(average: AbrAverage, louder: Heard | None = None) -> dict[int, Pick]:
    picks: dict[int, Pick] = {}
    anchor: float | None = None
    covered = average.covered()
    for order, (wave, search) in enumerate(average.traits.searches.items()):
        if wave in covered or wave not in average.waves:
            continue
        start, stop = usual = usual_range(average, wave, anchor)
        if louder and wave in louder:
            (at_ms, softer_db), (slack, per_db) = louder[wave], average.traits.tracking_ms
            tracked = at_ms - slack, at_ms + slack + per_db * softer_db
            common = max(start, tracked[0]), min(stop, tracked[1])
            start, stop = (
                tracked if order == 0 else common if common[1] - common[0] > slack else (start, stop)
            )
        if (found := _pick_within(average, search, start, stop)) is None:
            continue
        # A later wave can move further than tracking allows. The slope that leads up to it is not its peak.
        top = summit(average.mean, average.time_ms, found.peak_ms)
        if order and average.present and not start <= top <= stop and usual[0] <= top <= usual[1]:
            found = _pick_within(average, search, min(start, top - 0.1), max(stop, top + 0.1)) or found
        picks[wave] = found
        if order == 0:
            anchor = found.latency.value
    return picks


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
    return average.window_ms if moved else (start, stop + average.late_ms)


def wave_metrics(picks: Mapping[int, Pick]) -> dict[str, Metric]:
    metrics = {}
    for wave in NUMERALS:
        metrics[f"wave{wave}_uv"] = picks[wave].amplitude if wave in picks else Metric(None)
        metrics[f"wave{wave}_ms"] = picks[wave].latency if wave in picks else Metric(None)
    return metrics


def marks(average: AbrAverage, picks: Mapping[int, Pick], corrected: bool = False) -> list[Mark]:
    return [
        Mark(
            NUMERALS[wave] + "*" * corrected,
            each.peak_ms,
            float(np.interp(each.peak_ms, average.time_ms, average.mean)),
            corrected,
        )
        for wave, each in sorted(picks.items())
        if each.latency.value is not None
    ]


def with_picks(result: RecordingResult, average: AbrAverage, picks: Mapping[int, Pick]) -> RecordingResult:
    troughs = {
        NUMERALS[wave]: each.trough_ms for wave, each in picks.items() if each.latency.value is not None
    }
    plot = result.plots[0]
    drawn = marks(average, picks) + [each for each in plot.marks if each.corrected]
    return msgspec.structs.replace(
        AbrDetails.changed(result, troughs_ms=troughs),
        metrics=wave_metrics(picks),
        plots=[msgspec.structs.replace(plot, marks=drawn), *result.plots[1:]],
    )


def redrawn(
    picks: Mapping[int, Pick], draws: Floats, time_ms: Floats, level_db: float | None
) -> dict[int, Pick]:
    """Each wave as its mean over the draws, searched about the peak and the trough picked on the average."""
    soft = level_db is not None and level_db < 85
    waves = {}
    for wave, each in picks.items():
        width = (1.8 if soft else 1.5) if wave == 5 else (1.0 if soft else 0.5)
        top, bottom = (np.abs(time_ms - at) <= width / 2 for at in (each.peak_ms, each.trough_ms))
        sizes = draws[:, top].max(axis=1) - draws[:, bottom].min(axis=1)
        latencies, detected = time_ms[top][draws[:, top].argmax(axis=1)], each.amplitude.detected
        waves[wave] = each._replace(
            amplitude=estimate(sizes.mean(), sizes.std(), detected),
            latency=latency(latencies.mean(), float(latencies.std()), time_ms[1] - time_ms[0], detected),
        )
    return waves
