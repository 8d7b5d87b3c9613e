"""The frequency-following response to a sustained sound, from single epochs."""

import math
from typing import Any, cast

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import DRAWS, Averager, time_bins
from stillear.dsp.averaging.replicates import ratio_test
from stillear.dsp.averaging.stopping import RunningAverage, StopRule
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import LEAST_TRIALS, FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis
from stillear.dsp.kinds.evoked.recording import EvokedRecording
from stillear.dsp.kinds.ffr.lag import LONGEST_MS, NEURAL_MS
from stillear.dsp.kinds.ffr.measures import Averages, Measures, doubted, timed
from stillear.dsp.kinds.ffr.stimulus import analysed
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult, UpperBound
from stillear.dsp.signal.filters import EpochFilter
from stillear.dsp.signal.hum import HumWatch, in_step

BAND_HZ = (70.0, 1500.0)
SMALLEST_UV = 0.02
"""The rms that the data must exclude before the response is absent."""
SAMPLES_PER_CYCLE = 5
"""Of the band's top."""
_USUAL_MS = 15.0
"""The longest lag that the test of a response allows for."""
_MOST_SHAPES = 10
_MOST_DRAWN = 500_000


def usual_window(duration_ms: float) -> tuple[float, float]:
    """The response is under way all through it, whatever its lag."""
    return min(10.0, duration_ms / 4), duration_ms


class FfrAnalysis(EvokedAnalysis, frozen=True, kw_only=True):
    fundamental_hz: float | None = None
    """None: that of the sound, if its pitch is steady."""
    harmonics: int = 3
    sound_name: str = ""
    """Of a sound whose level is not known from the sound itself."""

    test = "ffr"
    own_options = ("fundamental_hz", "harmonics")

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "FfrRecording":
        if source.rate_hz < 2.5 * self.band_hz[1] and not self.from_file:
            raise InputError(
                f"The EEG's rate of {source.rate_hz:g} Hz is too low for {self.name}. Record at "
                f"{2.5 * self.band_hz[1]:g} Hz or more, or lower the band."
            )
        return FfrRecording(self, source, rng)

    def revised(self, options: FileOptions) -> "FfrAnalysis":
        """It has no published method, so a session's FFRs stay as they are when its EFRs take theirs."""
        if options.method == "published" and options.test == self.test:
            raise InputError("An FFR has no published method. Leave out --method.")
        return cast(FfrAnalysis, super().revised(msgspec.structs.replace(options, method=None)))

    def measures(self, time_ms: Floats, source: StreamInfo) -> Measures:
        """For averages at these times. Raises InputError if there is nothing to measure."""
        highest_hz, window = 0.47 * source.rate_hz, self.window(source)
        stimulus = analysed(self.sound, self.band_hz, highest_hz) if self.sound else None
        if self.band_hz[0] >= highest_hz or (stimulus and not (stimulus.envelope or stimulus.waveform)):
            raise InputError(
                f"{self.name} has nothing to follow from {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz, at "
                f"the EEG's rate of {source.rate_hz:g} Hz. Check the band and the sound."
            )
        if window[1] - window[0] < 10 or (stimulus and window[0] > stimulus.duration_ms - 5):
            raise InputError(f"The window of {self.name} must hold 10 ms or more of the response. Change it.")
        return Measures(
            time_ms,
            window,
            self.band_hz,
            stimulus,
            self.fundamental_hz,
            self.harmonics,
            source.delay_ms or 0.0,
            highest_hz,
        )

    def labelled(self, result: RecordingResult, **changes: Any) -> RecordingResult:
        return msgspec.structs.replace(
            result,
            test=self.test,
            level_db=self.level_db,
            level_scale=self.level_scale,
            frequency_hz=next(iter(self.sound.frequencies_hz), None) if self.sound else None,
            stimulus=self.sound_name or self.stimulus,
            **changes,
        )


def for_file(name: str, options: FileOptions, period_s: float, level_db: float | None) -> FfrAnalysis:
    sound = options.stimulus
    if sound and sound.seconds > 1.02 * period_s and not options.window_ms:
        raise InputError(
            f"The stimulus lasts {1000 * sound.seconds:.4g} ms, but the markers or epochs of {name} are only "
            f"{1000 * period_s:.4g} ms apart. Check --stimulus, or give --window."
        )
    return FfrAnalysis(
        name=name,
        period_s=period_s,
        level_db=level_db,
        level_scale=options.level_scale,
        rule=StopRule(least=LEAST_TRIALS),
        band_hz=BAND_HZ,
        window_ms=usual_window(1000 * sound.seconds) if sound else (0.0, 1000 * min(period_s, 2.0)),
        sound=sound,
        sound_name=sound.label.rpartition(", ")[0] if sound else "",
        from_file=True,
    )


class FfrRecording(EvokedRecording):
    """Its vector is the filtered waveform in µV, and then its fits to what reverses, times the polarity.

    So one test covers the sum and the difference of the polarities.
    """

    analysis: FfrAnalysis

    def __init__(self, analysis: FfrAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        (start, stop), delay = analysis.window(source), source.delay_ms or 0.0
        end = max(stop, 1000 * analysis.sound.seconds + LONGEST_MS) if analysis.sound else stop
        least_rate_hz = SAMPLES_PER_CYCLE * min(analysis.band_hz[1], source.rate_hz / 2)
        cut = EpochFilter(
            source.rate_hz,
            analysis.band_hz,
            (min(start, -delay - 5), end),
            delay_ms=delay,
            least_rate_hz=least_rate_hz,
        )
        per_ms = source.rate_hz / 1000
        self.core = (math.floor((start + delay) * per_ms), math.floor((stop + delay) * per_ms))
        self._every = max(1, int(cut.rate_hz / least_rate_hz))
        self.measures = analysis.measures(cut.time_ms[:: self._every], source)
        self._hum = HumWatch(cut.cover.stop - cut.cover.start, source.rate_hz)
        size, window = self.measures.time_ms.size, self.measures.window
        shared, self._reversing = (self._shapes(name) for name in ("sum", "difference"))
        self._shared, tested = len(shared), len(shared) + len(self._reversing)
        features = np.zeros((tested, size + len(self._reversing)))
        features[: len(shared), :size] = shared
        features[len(shared) :, size:] = np.eye(len(self._reversing))
        self._shaped = tested > 0
        # A session must describe a long sound's average without holding up the sound.
        draws = DRAWS if analysis.from_file else min(max(_MOST_DRAWN // size, 48), DRAWS)
        if self._shaped:
            running = RunningAverage(
                Averager(features.shape[1], size, features, rng, draws), analysis.rule, self._nv
            )
        else:
            averager = Averager(size, size, time_bins(size, window, 10), rng)
            running = _PowerTested(averager, analysis.rule, self._nv)
            running.window = window
        super().__init__(analysis, source, cut, running)

    def _shapes(self, name: str) -> Floats:
        """A few rows that span this trace's response at any usual lag. Each reads an rms in the window."""
        measures = self.measures
        window, spanned = measures.window, measures.lines
        if lagged := measures.lagged.get(name):
            usual = (lagged.lag_ms >= NEURAL_MS) & (lagged.lag_ms <= _USUAL_MS)
            spanned = np.ascontiguousarray(lagged.shifted[window][:, usual]).view(np.float64)
        elif measures.lagged or not spanned.size:
            return np.zeros((0, measures.time_ms.size))
        powers, mixes = np.linalg.eigh(spanned.T @ spanned)
        powers, mixes = powers[::-1], mixes[:, ::-1]
        count = min(int(np.searchsorted(np.cumsum(powers), 0.95 * powers.sum())) + 1, _MOST_SHAPES)
        shapes = np.zeros((count, measures.time_ms.size))
        shapes[:, window] = (spanned @ mixes[:, :count] / np.sqrt(powers[:count] * len(spanned))).T
        return shapes

    def _nv(self, variance: Floats) -> float:
        return 1000 * math.sqrt(variance[self.measures.window].mean())

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        trace = self.cut(samples, fraction)[:: self._every]
        return np.concatenate([trace, self._reversing @ trace]), float(trace @ trace) / trace.size

    def add(self, epoch: Epoch) -> None:
        if self.stop is None:
            self._hum.add(epoch.trace[self.cut.cover])
        super().add(epoch)

    def add_reduced(self, vector: Floats, power: float, polarity: int) -> None:
        size = self.measures.time_ms.size
        super().add_reduced(np.concatenate([vector[:size], polarity * vector[size:]]), power, polarity)

    def upper_bound(self) -> UpperBound | None:
        """Of what follows the sound, in the sum and the difference together."""
        tested = self.running.averager.tested()
        if tested is None or not self._shaped:
            return None
        size = tested.most_sds() * math.sqrt(np.linalg.eigvalsh(tested.covariance)[-1])
        return UpperBound("following_rms_uv", size, SMALLEST_UV)

    def _p_values(self) -> dict[str, float]:
        averager = self.running.averager
        if isinstance(self.running, _PowerTested):
            return self.running.p_values()
        if (tested := averager.tested()) is None:
            return {}
        if self.one_polarity:
            return {"average": tested.p_value()}
        shared = np.arange(tested.mean.size) < self._shared
        parts = {"sum": shared, "difference": ~shared}
        return {name: tested.part(chosen).p_value() for name, chosen in parts.items() if chosen.any()}

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, averager = self.analysis, self.running.averager
        result = analysis.labelled(
            self.details().onto(result),
            residual_noise_nv=self.running.noise,
            plots=[Plot(analysis.name, "Hz", "µV", [])],
        )
        doubts = self.doubts(result.response)
        if averager.measurable:
            size = self.measures.time_ms.size
            averages = Averages(
                {name: each[:size] for name, each in _traces(averager).items()},
                self._p_values(),
                averager.deviations(),
                averager.replicates()[:, :size],
            )
            result = self._unless_hum(self.measures.described(result, averages, analysis.rule.alpha))
        # While it runs, the operator sees only what can be mended.
        return msgspec.structs.replace(result, warnings=doubts + result.warnings * bool(result.stop))

    def _unless_hum(self, result: RecordingResult) -> RecordingResult:
        stated, steady = self.source.mains_hz, in_step(self.onsets, self.source.joined)
        mains = [each for each in self._hum.seen() if each in steady and stated in (None, each)]
        if result.response != "present" or timed(result) or not mains:
            return result
        return doubted(
            result,
            f"{result.name} holds {mains[0]} Hz hum that may keep step with its markers, so no response is "
            "claimed. Jitter the intervals, or use a sound whose pitch moves.",
        )


class _PowerTested(RunningAverage):
    """For an unknown sound: whether a trace has more power in `window` than its noise."""

    window: slice

    def p_values(self) -> dict[str, float]:
        noise = self.averager.deviations()[:, self.window]
        if self.averager.count < 20 or not noise.any():
            return {}
        # The noise is known from all the epochs, but drawn only so many times.
        windows = min(self.averager.count - 2, len(noise)) / 2
        traces = _traces(self.averager)
        return {name: ratio_test(each[self.window], noise, windows) for name, each in traces.items()}

    def p_value(self) -> float | None:
        return any_of(self.p_values()) if self.averager.measurable else None


def any_of(p_values: dict[str, float]) -> float | None:
    """The p-value of a response in any of the traces."""
    return min(len(p_values) * min(p_values.values()), 1.0) if p_values else None


def _traces(averager: Averager) -> dict[str, Floats]:
    difference = averager.difference()
    return (
        {"average": averager.mean()}
        if difference is None
        else {"sum": averager.mean(), "difference": difference}
    )
