"""Peaks, verdicts and thresholds from averages that another system exported."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from stillear.dsp.averaging.bounds import verdict
from stillear.dsp.averaging.replicates import Noise, noise_of_averages
from stillear.dsp.core.arrays import Bools, Floats
from stillear.dsp.core.details import times_from
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.species import SPECIES
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.absence import wave_bound
from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.kinds.abr.evidence import judge_series
from stillear.dsp.kinds.abr.likeness import Spectra, power_before, steady_levels, without_tones
from stillear.dsp.kinds.abr.series import Member, conclude_abrs
from stillear.dsp.kinds.abr.waves import AbrAverage, abr_metrics, pick_waves, pickable, with_picks
from stillear.dsp.kinds.evoked.microphonic import difference_plot
from stillear.dsp.kinds.evoked.waveform import with_waveform
from stillear.dsp.results import Correction, RecordingResult, Result
from stillear.dsp.signal.filters import band_pass

_LEAST_NOISE_UV = 1e-4
_LEAST_RESPONSE_UV = 0.1
"""A series whose largest response spans less than this is probably in the wrong unit."""
_SHARED_DRAWS = 32
_BEFORE_MS = (-5.0, -0.3)
_ALONE = {
    True: "its noise is taken from outside the window, where late waves can inflate it",
    False: "its noise is unknown, so its peaks have no intervals and are not known to be real",
}


class ExportedAverage(msgspec.Struct, frozen=True, kw_only=True):
    """One condition, as exported."""

    name: str
    subject: str | None = None
    ear: str | None = None
    channel: str | None = None
    level_db: float | None = None
    level_scale: str | None = None
    """Such as "dB nHL", if the file states it."""
    frequency_hz: float | None = None
    masked: bool = False
    """Whether it is of a masker series, which gives no threshold. The least masked comes first."""
    rate_hz: float
    start_ms: float = 0.0
    """The time of the first sample, from the marker."""
    replicates: Floats
    """Independent averages × samples, in µV. One row if there is no replicate."""
    sweeps: tuple[int, ...] = ()
    """In each replicate; empty if unknown."""
    polarities: Floats | None = None
    """The averages of the two polarities, 2 × samples, if the file has them."""
    difference: Floats | None = None
    """Half the difference between the polarities, where it does not show the noise."""
    sound_ms: float | None = None
    """How long its sound lasted, if the file says that it is an FFR."""


def analyze_averages(
    averages: Sequence[ExportedAverage],
    options: FileOptions,
    seed: int = 0,
    corrections: Sequence[Correction] = (),
) -> Result:
    """Those of one frequency that have levels are a series."""
    check_options(options)
    traces = [_Trace(each, options, seed) for each in averages]
    series = defaultdict(list)
    for each in sorted(traces, key=lambda each: each.source.level_db or 0, reverse=True):
        if each.source.level_db is not None and not each.source.masked and each.usable:
            series[each.source.frequency_hz].append(each)
    judged = {
        frequency: _judge(group, np.array([each.source.level_db for each in group], float))
        for frequency, group in series.items()
        if len({each.source.level_db for each in group}) > 1
    }
    masked = [each for each in traces if each.source.masked and each.source.level_db is None and each.usable]
    if len(masked) > 1:
        # More masker acts like a slightly softer sound.
        _judge(masked, -np.linspace(0, 10, len(masked)))
    found = conclude_abrs([each.member() for each in traces], corrections)
    thresholds = [each | judged.get(each["frequency_hz"], {}) for each in found.thresholds]
    return msgspec.structs.replace(found, thresholds=thresholds)


def check_options(options: FileOptions) -> None:
    if options.test not in (None, "abr", "ffr"):
        raise InputError("Exported averages give ABRs and FFRs only. Leave out --test, or give --test ffr.")
    if (
        options.target is not None
        or options.method == "published"
        or options.estimator not in (None, "weighted")
    ):
        raise InputError(
            "An exported average holds no single sweeps. Leave out --target, --method and --estimator."
        )


class _Trace:
    """An average on its way to a result. It is judged alone, unless `_judge` does that in its series."""

    def __init__(self, source: ExportedAverage, options: FileOptions, seed: int) -> None:
        self.source, self.options, self.seed = source, options, seed
        self.species, delay = options.species or "human", options.delay_ms or 0.0
        traits = SPECIES[self.species]
        self.band, window = options.band_hz or traits.band_hz, traits.window_ms
        if options.window_ms:
            window = options.window_ms[0] - delay, options.window_ms[1] - delay
        rows, self.counts = _rows(source)
        if source.rate_hz < 2.5 * self.band[1]:
            raise InputError(
                f"{source.name} has a rate of {source.rate_hz:g} Hz. "
                f"Give a band under {0.4 * source.rate_hz:g} Hz."
            )
        self.time = time = source.start_ms - delay + np.arange(rows.shape[1]) * 1000 / source.rate_hz
        inside = (time >= window[0]) & (time < window[1])
        if inside.sum() < max(8, source.rate_hz / 1000):
            raise InputError(
                f"{source.name} runs from {time[0] + delay:.3g} to {time[-1] + delay:.3g} ms, which misses "
                "the window. Check the unit of its times, or give --window."
            )
        self.window = max(window[0], float(time[0])), min(window[1], float(time[-1]))
        self.raw = _bridged(rows, time + delay, options.blank_ms)
        self.raw_mean = self.counts @ self.raw / self.counts.sum()
        self.rows = band_pass(self.raw, source.rate_hz, self.band)
        self.mean = self.counts @ self.rows / self.counts.sum()
        self.usable = bool(np.ptp(self.raw_mean[inside]))
        self.noise = self.measure_noise(self.rows) if len(rows) > 1 else None
        if len(rows) > 1 and (self.noise is None or self.noise.rms_uv < _LEAST_NOISE_UV):
            self.usable, self.noise = False, None
        self.responds: bool | None = None
        """As its series has it."""
        self.missed = True
        """False where the evidence was too near a response, or too doubtful, to call it absent."""

    def measure_noise(self, rows: Floats) -> Noise | None:
        rng = generator(self.seed, self.source.name)
        return noise_of_averages(rows, self.counts, self.time, self.window, rng)

    def member(self) -> Member:
        source, options, time, noise, warnings = self.source, self.options, self.time, self.noise, []
        present = bool(self.responds)
        if not self.usable:
            warnings.append(
                f"{source.name} is flat, duplicated or mis-scaled. Check the file's columns and unit."
            )
        elif self.responds is None:
            if len(self.rows) == 1:
                noise = self.measure_noise(self.rows)
                warnings.append(f"{source.name} has no replicate: {_ALONE[noise is not None]}.")
            present = noise is not None and noise.p_value < (options.alpha or 0.01)
            before = _before(self.raw, time, self)
            if present and _no_larger(self.mean[(time >= self.window[0]) & (time < self.window[1])], before):
                present = False
                warnings.append(
                    f"{source.name} is as large before the sound as after it, as interference is."
                )
        kept = (time >= min(-5, self.window[0])) & (time <= max(25, self.window[1]))
        both = source.polarities is not None or source.difference is not None
        average = AbrAverage(
            time_ms=time[kept],
            mean=self.mean[kept],
            deviations=noise.deviations[:, kept] if noise else None,
            present=present,
            species=self.species,
            window_ms=self.window,
            late_ms=1.0 if options.delay_ms is None else 0.0,
            waves=pickable(self.band, both and options.blank_ms is None),
        )
        bound = None if present else wave_bound(average, self.band)
        p_value = noise.p_value if noise and np.isfinite(noise.p_value) else None
        # A few replicates make a weak test, so a near miss is not taken for absence.
        missed = self.missed and (p_value is None or p_value >= 0.05)
        result = RecordingResult(
            name=source.name,
            test="abr",
            trials=sum(source.sweeps),
            stop="end",
            residual_noise_nv=1000 * noise.rms_uv if noise else None,
            response=verdict(present, bound if missed else None),
            upper_bound=bound,
            p_value=p_value,
            level_db=source.level_db,
            level_scale=options.level_scale or source.level_scale,
            frequency_hz=source.frequency_hz,
            metrics=abr_metrics({}),
            warnings=warnings,
        )
        result = AbrDetails(
            band_hz=list(self.band),
            window_ms=list(self.window),
            species=self.species,
            replicates=len(self.rows),
            delay_ms=options.delay_ms,
            times_from=times_from(options.delay_ms),
        ).onto(result)
        halves, difference = self._parts(kept)
        result = with_waveform(result, average.time_ms, average.mean, self.window, halves, difference)
        if difference is not None:
            shown = slice(0, int(np.searchsorted(average.time_ms, self.window[1])))
            result.plots.append(difference_plot(result.name, average.time_ms[shown], difference[shown]))
        # Without replicates, the peaks of a level that does not respond would be those of its noise.
        wanted = self.responds is not False or len(self.rows) > 1
        alone = self.responds is None or source.masked
        if wanted and alone:
            result = with_picks(result, average, pick_waves(average))
        series = None if source.masked else (source.frequency_hz,)
        return Member(result, average, series, track=wanted, picked=alone)

    def _parts(self, kept: Bools) -> tuple[Floats | None, Floats | None]:
        """Its two independent halves, and half the difference between its polarities."""
        rows, source = self.rows[:, kept], self.source
        halves, difference = None, source.difference
        if len(rows) > 1:
            halves = np.array([np.average(rows[k::2], axis=0, weights=self.counts[k::2]) for k in (0, 1)])
        if source.polarities is not None:
            difference = (source.polarities[0] - source.polarities[1]) / 2
        return halves, None if difference is None else band_pass(difference, source.rate_hz, self.band)[kept]


def _judge(group: Sequence[_Trace], levels: Floats) -> dict[str, Any]:
    """Gives each average of a series, loudest first, its verdict, and returns what the threshold gains."""
    top, rate_hz = group[0], group[0].source.rate_hz
    time = top.time[(top.time >= max(each.time[0] for each in group))]
    time = time[time <= min(each.time[-1] for each in group) + 1e-9]
    after = time >= top.window[0]
    inside = time[after] < top.window[1]
    if inside.sum() < 8:
        raise InputError(f"{top.source.name} and its other levels cover different times. Check their files.")
    raw = np.array([np.interp(time, each.time, each.raw_mean) for each in group])

    def filtered(rows: Floats) -> Floats:
        return band_pass(rows, rate_hz, top.band)[:, inside]

    # From the window's start, so that no stimulus artefact rings into it.
    traces = filtered(raw[:, after])
    shapes = without_tones(traces, len(inside), filtered)
    noises, doubts = [each.noise for each in group], []
    if steady := steady_levels(Spectra(traces, rate_hz, top.band), levels, top.species):
        doubts.append(
            f"The same waveform stands at {levels[-1]:g} to {levels[-steady]:g} dB. It does not grow with "
            "level, as a response would, so it is not counted."
        )
        traces = traces - traces[-steady:].mean(axis=0)
        # If it was a tone, it has gone. Taking away a mean of mere noise would make the louder levels alike.
        if left := steady_levels(Spectra(shapes, rate_hz, top.band), levels, top.species):
            shapes = shapes - shapes[-left:].mean(axis=0)
        common = np.mean([np.interp(time, each.time, each.mean) for each in group[-steady:]], axis=0)
        noises = [
            each.noise and each.measure_noise(each.rows - np.interp(each.time, time, common))
            for each in group
        ]
    void = np.array([_no_larger(each, _before(raw, time, top)) for each in traces]) & (not steady)
    if void.any() or (steady and _before(raw, time, top)):
        doubts.append("What the levels share begins before the sound, as interference does.")
    # The loudest level has no louder neighbour. The time outside its window may show its noise.
    noises[0] = noises[0] or (None if steady else top.measure_noise(top.rows))
    judged = judge_series(
        levels,
        traces,
        shapes,
        [each and each.p_value for each in noises],
        void,
        rate_hz=rate_hz,
        band_hz=top.band,
        species=top.species,
        alpha=top.options.alpha or 0.01,
    )
    for each, responds, noise in zip(group, judged.responds.tolist(), noises, strict=True):
        each.responds = responds
        if each.noise and noise:
            each.noise = each.noise._replace(p_value=noise.p_value)
    for each in group[: judged.reached]:
        each.missed = False
    _share_noise(group, group[judged.reached :])
    if judged.reached and np.ptp(traces) < _LEAST_RESPONSE_UV:
        doubts.append(
            f"The largest response spans only {1000 * np.ptp(traces):.2g} nV. Check the gain or unit."
        )
    return judged.threshold | {"check": " ".join(doubts + judged.doubts) or None}


def _share_noise(group: Sequence[_Trace], quiet: Sequence[_Trace]) -> None:
    """Averages without replicates take their noise from the levels under the threshold, if it has two."""
    lone = [each for each in group if len(each.rows) == 1]
    alike = [each for each in quiet if lone and np.array_equal(each.time, lone[0].time)]
    if len(alike) < 2:
        return
    first, rng = lone[0], generator(lone[0].seed, lone[0].source.name)
    rows = np.array([each.mean for each in alike])
    noise = noise_of_averages(rows, np.ones(len(rows)), first.time, first.window, rng)
    sweeps = float(np.mean([each.counts.sum() for each in alike]))
    for each in lone:
        if noise and np.array_equal(each.time, first.time):
            scale = float(np.sqrt(len(rows) * sweeps / each.counts.sum()))
            each.noise = Noise(scale * noise.rms_uv, scale * noise.deviations[:_SHARED_DRAWS], np.nan)


def _before(rows: Floats, time_ms: Floats, like: _Trace) -> float:
    """The power that these unfiltered averages share before the sound. 0 if they start too late."""
    early = (time_ms >= _BEFORE_MS[0]) & (time_ms < _BEFORE_MS[1] - (like.options.delay_ms or 0))
    if len(rows) < 2 or early.sum() < max(8, 1.5 * like.source.rate_hz / 1000):
        return 0.0
    return power_before(band_pass(rows[:, early], like.source.rate_hz, like.band))


def _no_larger(trace: Floats, power: float) -> bool:
    return bool(trace.var() < 2 * power)


def _rows(source: ExportedAverage) -> tuple[Floats, Floats]:
    """The independent averages and their sweeps. Two polarities stand in for missing replicates."""
    rows = np.atleast_2d(np.asarray(source.replicates, np.float64))
    if len(rows) == 1 and source.polarities is not None:
        rows = np.asarray(source.polarities, np.float64)
    if rows.shape[1] < 16 or not len(rows) or not np.isfinite(rows).all() or np.abs(rows).max() > 1e9:
        raise InputError(
            f"{source.name} is too short, or holds values that are not numbers. Export it again."
        )
    known = len(source.sweeps) == len(rows) and min(source.sweeps) > 0
    return rows, np.array(source.sweeps, float) if known else np.ones(len(rows))


def _bridged(rows: Floats, time_ms: Floats, blank_ms: tuple[float, float] | None) -> Floats:
    if blank_ms is None or not (clear := (time_ms <= blank_ms[0]) | (time_ms >= blank_ms[1])).any():
        return rows
    return np.array([np.interp(time_ms, time_ms[clear], row[clear]) for row in rows])
