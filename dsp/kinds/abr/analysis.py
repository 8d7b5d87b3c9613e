"""The auditory brainstem response to clicks or tone bursts."""

import math
from typing import ClassVar

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager, time_bins
from stillear.dsp.averaging.estimators import FSP_CRITERION, SegmentedAverage
from stillear.dsp.averaging.published import ABR_DRAWS, PublishedAverage
from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.options import Estimator
from stillear.dsp.core.species import SPECIES, Species
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.absence import wave_bound
from stillear.dsp.kinds.abr.details import AbrDetails, Rms
from stillear.dsp.kinds.abr.interference import fills_the_period, is_a_tone, reflex_uv, starts_too_early
from stillear.dsp.kinds.abr.series import Member
from stillear.dsp.kinds.abr.species import wave_five_ms
from stillear.dsp.kinds.abr.waves import (
    NUMERALS,
    AbrAverage,
    abr_metrics,
    pick_waves,
    pickable,
    redrawn,
    wave_metrics,
    with_picks,
)
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis, noiseless_epoch
from stillear.dsp.kinds.evoked.microphonic import PolarityDifference
from stillear.dsp.kinds.evoked.recording import CLAMP, EvokedRecording
from stillear.dsp.kinds.evoked.waveform import covered_warning, with_waveform
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult, UpperBound
from stillear.dsp.signal.chirp import Chirp, advance_s
from stillear.dsp.signal.filters import EpochFilter

AFTER_WAVE_I_MS = SPECIES["human"].rms_from_ms
HUM_HZ = (50, 60, 150, 180)
"""Near threshold wave V is slow, and this hum would hide it."""


class AbrAnalysis(EvokedAnalysis, frozen=True, kw_only=True):
    species: Species = "human"
    blank_ms: tuple[float, float] | None = None
    """From the onset: the artefact's interval, which is bridged before filtering."""
    estimator: Estimator = "weighted"
    in_audiogram: bool = False
    """Whether it is one level of an audiogram's search, whose bursts may overlap at random."""
    rate_hz: float | None = None
    """The sounds a second, if the step gave that in place of a period."""
    searched: bool = False
    """Whether it is one level of a threshold search."""

    test = "abr"
    own_options = ("species", "estimator", "blank_ms")

    @property
    def stimulus(self) -> str:
        return SPECIES[self.species].label(super().stimulus)

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "AbrRecording":
        return AbrRecording(self, source, rng)

    def predict(self, response: Floats, rate_hz: float) -> dict[str, float]:
        """A wave that a long burst's artefact may cover is left out, as a recording bridges it."""
        source = StreamInfo(rate_hz=rate_hz, delay_ms=0.0)
        recording = msgspec.structs.replace(self, blank_ms=None).start(source, np.random.default_rng(0))
        mean, _ = recording.reduce(noiseless_epoch(response, recording.cut), 0.0)
        picks, clear_ms = pick_waves(recording.as_average(mean, None)), (self.blank_ms or (0, 0))[1]
        metrics = wave_metrics({wave: each for wave, each in picks.items() if each.peak_ms > clear_ms})
        predicted = {name: each.value for name, each in metrics.items() if each.value is not None}
        if recording.late and clear_ms <= recording.time_ms[recording.late.start]:
            predicted["abr_rms_uv"] = float(mean[recording.late].std())
        return predicted

    def late_ms(self, source: StreamInfo) -> float:
        """How much later than a click's the waves may come."""
        late = 1.0 if source.delay_ms is None else 0.0
        # A burst's wave V gets 2 ms to spare, and a click's latest is at 9 ms.
        return late + max((wave_five_ms(self.sound) or 0.0) + 2 - 9, 0)


class AbrRecording(EvokedRecording):
    """Its vector is the filtered waveform in µV, at `time_ms` from the sound's arrival."""

    analysis: AbrAnalysis
    wanted: ClassVar[tuple[int, ...]] = (1, 3, 5)
    """The waves whose loss under the blanking is worth a warning."""

    def __init__(self, analysis: AbrAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        if source.rate_hz < 2.5 * analysis.band_hz[1]:
            raise InputError(
                f"The EEG's rate of {source.rate_hz:g} Hz is too low for an ABR up to "
                f"{analysis.band_hz[1]:g} Hz. Record at {2.5 * analysis.band_hz[1]:g} Hz or more, "
                "or lower the band."
            )
        delay, top_hz = analysis.zero_ms(source), analysis.band_hz[1]
        start, stop = self.window_ms = analysis.window(source)
        period = analysis.period_s * 1000
        kept = (min(-min(5.0, period / 8), start), max(min(20.0, period - delay), stop))
        # The weight comes from about a period, which, if long, is moved clear of the next sound's artefact.
        # An audiogram's band is low, and its power in one period too uncertain to weigh by.
        reach = 100.0 if analysis.in_audiogram else min(period, 100)
        weighed = (-0.2 * reach, 0.8 * reach) if reach >= 60 else (-delay, period - delay)
        weighed = (min(weighed[0], start), max(weighed[1], stop))
        cut = EpochFilter(
            source.rate_hz,
            analysis.band_hz,
            (min(kept[0], weighed[0]), max(kept[1], weighed[1])),
            delay_ms=delay,
            blank_ms=analysis.blank_ms,
            window_ms=self.window_ms,
            least_rate_hz=8 * top_hz if analysis.in_audiogram else max(10 * top_hz, 8000),
            published=analysis.method == "published",
            notches_hz=HUM_HZ * analysis.in_audiogram,
        )
        per_ms = source.rate_hz / 1000
        self.core = (math.floor((start + delay) * per_ms), math.ceil((stop + delay) * per_ms))
        self._kept, self._weighed = cut.between(*kept), cut.between(*weighed)
        self._response = cut.between(start, stop)
        self._apart = weighed[1] - weighed[0] >= max(50, 4 * (stop - start))
        if analysis.in_audiogram:
            # Ten such recordings run at once, and their low band needs few samples.
            stride = max(int(cut.rate_hz / (8 * top_hz)), 1)
            self._kept = slice(self._kept.start, self._kept.stop, stride)
        self.time_ms = cut.time_ms[self._kept]
        self.window = slice(*np.searchsorted(self.time_ms, (start - 1e-9, stop - 1e-9)).tolist())
        self.late: slice | None = None
        """The part of the window that follows a person's wave I, if it can hold wave V."""
        self.traits = SPECIES[analysis.species]
        if (after_ms := self.traits.rms_from_ms) and stop >= after_ms + 3:
            first = int(np.searchsorted(self.time_ms, after_ms))
            self.late = slice(max(first, self.window.start), self.window.stop)
        features = time_bins(self.time_ms.size, self.window, (stop - start) * analysis.band_hz[1] / 1000)
        averager = Averager(self.time_ms.size, self.time_ms.size, features, rng)
        running = RunningAverage(averager, analysis.rule, self._noise_nv)
        if analysis.method == "published":
            running = PublishedAverage(
                averager, analysis.rule, self._noise_nv, _peak_to_peak, analysis.drop_share, True, rng
            )
        elif analysis.estimator != "weighted":
            running = SegmentedAverage(averager, analysis.rule, analysis.estimator, self.window)
        super().__init__(analysis, source, cut, running)
        if not analysis.in_audiogram:
            sounding_ms = 1000 * analysis.sound.seconds if analysis.sound else 0.0
            shown_ms = (-delay - 1, min(max(sounding_ms - delay + 4, 6.0), stop))
            self.microphonic = PolarityDifference(source.rate_hz, cut.span, delay, shown_ms)

    def _noise_nv(self, variance: Floats) -> float:
        return 1000 * math.sqrt(variance[self.window].mean())

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        trace = self.cut(samples, fraction)
        whole, response = trace[self._weighed], trace[self._response]
        energy = float(whole @ whole)
        power = energy / whole.size
        if self._apart:
            # A weight that sees the response shrinks it. So the window counts only if it holds a spike.
            power = max((energy - float(response @ response)) / (whole.size - response.size), power / 1.5)
        return trace[self._kept].copy(), power

    def as_average(self, mean: Floats, deviations: Floats | None) -> AbrAverage:
        sound = self.analysis.sound
        chirp = isinstance(sound, Chirp)
        return AbrAverage(
            time_ms=self.time_ms,
            mean=mean,
            deviations=deviations,
            present=self.running.detected,
            species=self.analysis.species,
            window_ms=self.window_ms,
            late_ms=self.analysis.late_ms(self.source) + chirp,
            # When loud, the low frequencies that are sent early excite the whole cochlea.
            early_ms=1 + 1000 * advance_s(next(iter(sound.frequencies_hz), 3000)) if sound and chirp else 0.0,
            blank_ms=self.analysis.blanked(self.source),
            waves=(5,)
            if self.analysis.in_audiogram or chirp
            else pickable(self.analysis.band_hz, not self.one_polarity),
            wave_five_from_ms=(wave_five_ms(sound) or 0.0) - 2
            if self.traits.slow_bursts and not chirp
            else 0.0,
        )

    def average(self) -> AbrAverage | None:
        """None until there are two epochs."""
        averager = self.running.averager
        return self.as_average(averager.mean(), averager.deviations()) if averager.measurable else None

    def upper_bound(self) -> UpperBound | None:
        average = self.average()
        return wave_bound(average, self.analysis.band_hz) if average else None

    def may_interfere(self) -> bool:
        """Rigs for mice seldom jitter. But a mouse's ABR is soon over, and interference goes on."""
        average = self.average()
        return not self.traits.rings or (average is not None and fills_the_period(average))

    def false_responses(self) -> list[str]:
        analysis, average, found = self.analysis, self.average(), []
        assert average is not None
        name, toneless = analysis.name, not self.traits.rings
        sounding_ms = 1000 * analysis.sound.seconds if analysis.sound else 0.0
        unbridged, single = sounding_ms > (analysis.blank_ms or (0, 0))[1] + 0.1, self.one_polarity
        if starts_too_early(average, single) or (toneless and single and (unbridged or is_a_tone(average))):
            remedy = (
                "Alternate the polarity, and give each its own marker"
                if single
                else "Move the earphone's cable away from the leads"
            )
            found.append(
                f"{name} may hold electrical pickup of the stimulus, which can pass for a response. "
                f"{remedy}, or blank for longer. {CLAMP}"
            )
        # A window that was set to hold the later waves is meant to find something there.
        if average.window_ms[1] < 25 and (size := reflex_uv(average)):
            found.append(
                f"{name} has a wave of {size:.1f} µV after 10 ms, as from the reflex of the muscle behind "
                "the ear. It can distort wave V, or pass for it. Let the listener relax the neck and look "
                "ahead, or move the reference to the earlobe."
            )
        return found

    def member(self) -> Member:
        """Its part in a level series."""
        analysis = self.analysis
        sound = analysis.sound and msgspec.structs.replace(analysis.sound, level_db=0)
        period_s = analysis.period_s if sound and not analysis.from_file else None
        series = None if analysis.control else (sound, period_s, analysis.reference, analysis.manner)
        return Member(
            self.result(),
            self.average(),
            series,
            analysis.method != "published",
            in_audiogram=analysis.in_audiogram,
            rate_hz=analysis.rate_hz,
            manner=analysis.manner,
            searched=analysis.searched,
        )

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, running, average = self.analysis, self.running, self.average()
        sound = analysis.sound
        details = AbrDetails(
            **msgspec.structs.asdict(self.details()),
            species=analysis.species,
            blank_ms=list(analysis.blank_ms) if analysis.blank_ms else None,
            estimator=None if analysis.method == "published" else analysis.estimator,
        )
        if analysis.in_audiogram:
            details = msgspec.structs.replace(details, notches_hz=list(HUM_HZ))
        if isinstance(running, SegmentedAverage) and average and running.noise:
            ratio = float(average.mean[self.window].var()) / (running.noise / 1000) ** 2
            details = msgspec.structs.replace(
                details, segments=running.segments, f_ratio=ratio, f_ratio_met=ratio >= FSP_CRITERION
            )
        if average and average.deviations is not None and self.late:
            details = msgspec.structs.replace(
                details, rms=_rms(average.mean[self.late], average.deviations[:, self.late])
            )
        result = msgspec.structs.replace(
            details.onto(result),
            test="abr",
            residual_noise_nv=running.noise,
            level_db=analysis.level_db,
            level_scale=analysis.level_scale,
            frequency_hz=next(iter(sound.frequencies_hz), None) if sound else None,
            stimulus=analysis.stimulus,
            metrics=abr_metrics({}),
            warnings=self.doubts(result.response),
            plots=[Plot(analysis.name, "ms", "µV", [])],
        )
        if average is None:
            return result
        if covered := [NUMERALS[wave] for wave in average.covered() if wave in self.wanted]:
            result.warnings.append(covered_warning(analysis.name, covered, "wave"))
        picks = pick_waves(average)
        if isinstance(running, PublishedAverage) and running.settled:
            picks = redrawn(picks, running.draws(slice(None), ABR_DRAWS), self.time_ms, analysis.level_db)
        result = with_waveform(
            result,
            average.time_ms,
            average.mean,
            average.window_ms,
            running.averager.replicates(),
            running.averager.difference(),
        )
        if self.microphonic and (plot := self.microphonic.plot(analysis.name)):
            result.plots.append(plot)
        return with_picks(result, average, picks)


def _rms(mean: Floats, deviations: Floats) -> Rms:
    total = float(mean.std())
    along = deviations @ (mean - mean.mean()) / (mean.size * (total or 1))
    return Rms(total, math.sqrt(deviations.var(axis=1).mean()), float(along.std()))


def _peak_to_peak(vectors: Floats) -> Floats:
    return np.asarray(np.ptp(vectors, axis=1))
