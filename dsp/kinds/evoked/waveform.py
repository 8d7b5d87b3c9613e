"""An averaged waveform in a result, and a ready-made analysis for a test that only measures one."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager, time_bins
from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import decibels, estimate, latency, listed
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis
from stillear.dsp.kinds.evoked.recording import CLAMP, EvokedRecording
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, UpperBound, Waveform
from stillear.dsp.signal.filters import EpochFilter


def with_waveform(
    result: RecordingResult,
    time: Floats,
    mean: Floats,
    window_ms: tuple[float, float],
    halves: Floats | None,
    difference: Floats | None,
) -> RecordingResult:
    """Adds the waveform, its plot and the SNR. `time` is in ms, and `halves` two independent replicates."""
    start, stop = np.searchsorted(time, (min(window_ms[0], 0) - 1, window_ms[1] + 1))
    shown = slice(start, stop, math.ceil((stop - start) / 400))
    traces = [Trace("average", listed(time[shown]), listed(mean[shown]))]
    if halves is not None:
        traces = [
            Trace("A", traces[0].x, listed(halves[0, shown]), "replicate-a"),
            Trace("B", traces[0].x, listed(halves[1, shown]), "replicate-b"),
            *traces,
        ]
    power = float(mean[(time >= window_ms[0]) & (time < window_ms[1])].var())
    noise = (result.residual_noise_nv or 0.0) / 1000
    return msgspec.structs.replace(
        result,
        snr_db=decibels(power / noise**2 - 1) if noise else None,
        waveform=Waveform(
            float(time[0]),
            round(1000 * (time.size - 1) / float(time[-1] - time[0]), 6),
            "µV",
            listed(mean),
            None if halves is None else listed(halves[0]),
            None if halves is None else listed(halves[1]),
            None if difference is None else listed(difference),
        ),
        plots=[Plot(result.name, "ms", "µV", traces)],
    )


def covered_warning(name: str, covered: Sequence[str], noun: str = "metric") -> str:
    several = len(covered) > 1
    listing = ", ".join(covered[:-1]) + " and " * several + covered[-1]
    return (
        f"In {name}, the blanking of the stimulus artefact covers {noun}{'s' * several} {listing}, which "
        f"{'are' if several else 'is'} not measured. A shorter blanking, with alternating "
        "polarity, leaves more."
    )


class WaveformAnalysis(EvokedAnalysis, frozen=True, kw_only=True):
    """Filters, weights and averages the EEG after each onset. A subclass gives `test` and `measure`."""

    blank_ms: tuple[float, float] | None = None
    """From the onset: the artefact's interval, which is bridged before filtering."""

    smallest_rms_uv: float = 0.2
    """A response with this rms in the window must be excluded before it is called absent."""

    def measure(self, time_ms: Floats, waveform_uv: Floats) -> dict[str, float]:
        """The metrics of one average. Each name ends in its unit, as "pa_ms" or "na_pa_uv".

        It is also called on bootstrap draws, which gives each metric its interval.
        """
        raise NotImplementedError

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "WaveformRecording":
        if self.method == "published":
            raise InputError(f'{self.name} has no published method. Use the method "default".')
        if source.rate_hz < 2.5 * self.band_hz[1]:
            raise InputError(
                f"The EEG's rate of {source.rate_hz:g} Hz is too low for {self.name}. Record at "
                f"{2.5 * self.band_hz[1]:g} Hz or more, or lower the band."
            )
        return WaveformRecording(self, source, rng)


class WaveformRecording(EvokedRecording):
    """Its vector is the filtered waveform in µV, at ten or more samples for each cycle of the band's top."""

    analysis: WaveformAnalysis

    def __init__(self, analysis: WaveformAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        top_hz = analysis.band_hz[1]
        start, stop = self._window_ms = analysis.window(source)
        # A weight that sees little but the response would shrink it, so it comes from a longer stretch.
        reach = min(2 * (stop - start), 200.0)
        cut = EpochFilter(
            source.rate_hz,
            analysis.band_hz,
            (min(start, 0) - reach, stop + reach),
            delay_ms=analysis.zero_ms(source),
            blank_ms=analysis.blank_ms,
            window_ms=self._window_ms,
            least_rate_hz=10 * top_hz,
        )
        kept = cut.between(min(start, 0) - 1, stop + 1)
        self._kept = slice(kept.start, kept.stop, max(1, int(cut.rate_hz / top_hz / 10)))
        self._time_ms = cut.time_ms[self._kept]
        self._window = slice(*np.searchsorted(self._time_ms, self._window_ms).tolist())
        size = self._time_ms.size
        averager = Averager(size, size, time_bins(size, self._window, (stop - start) * top_hz / 1000), rng)
        super().__init__(analysis, source, cut, RunningAverage(averager, analysis.rule, self._noise_nv))

    def _noise_nv(self, variance: Floats) -> float:
        return 1000 * math.sqrt(variance[self._window].mean())

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        trace = self.cut(samples, fraction)
        return trace[self._kept].copy(), float(trace @ trace) / trace.size

    def upper_bound(self) -> UpperBound | None:
        """It holds for a response of any shape, even the one that the noise hides best."""
        tested = self.running.averager.tested()
        if tested is None or self._window_ms != self.analysis.whole_window(self.source):
            return None
        size = tested.most_sds() * math.sqrt(np.linalg.eigvalsh(tested.covariance)[-1] / tested.mean.size)
        return UpperBound("rms_uv", size, self.analysis.smallest_rms_uv)

    def false_responses(self) -> list[str]:
        sound, start_ms = self.analysis.sound, self._window_ms[0] + self.analysis.zero_ms(self.source)
        if not (self.one_polarity and sound and 1000 * sound.seconds > start_ms):
            return []
        return [
            f"{self.analysis.name} has one polarity and its sound lasts into its window, so electrical "
            f"pickup can pass for a response. Alternate the polarity. {CLAMP}"
        ]

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, averager = self.analysis, self.running.averager
        result = msgspec.structs.replace(
            self.details().onto(result),
            test=analysis.test,
            residual_noise_nv=self.running.noise,
            level_db=analysis.sound.level_db if analysis.sound else analysis.level_db,
            stimulus=analysis.stimulus,
            warnings=self.doubts(result.response),
            plots=[Plot(analysis.name, "ms", "µV", [])],
        )
        if not averager.measurable:
            return result
        time, mean = self._time_ms, averager.mean()
        draws = [analysis.measure(time, mean + each) for each in averager.deviations()]
        values, present = analysis.measure(time, mean), result.response == "present"
        covered, metrics = self._covered(mean, values), {}
        for name, value in values.items():
            sd = float(np.std([each[name] for each in draws]))
            if name in covered:
                metrics[name] = Metric(None)
            elif name.endswith("_ms"):
                metrics[name] = latency(value, sd, float(time[1] - time[0]), present)
            else:
                metrics[name] = estimate(value, sd, present)
        warnings = [covered_warning(analysis.name, covered)] if covered else []
        result = msgspec.structs.replace(result, metrics=metrics, warnings=result.warnings + warnings)
        return with_waveform(
            result, time, mean, self._window_ms, averager.replicates(), averager.difference()
        )

    def _covered(self, mean: Floats, values: dict[str, float]) -> list[str]:
        """The metrics that a peak or a trough in the window's blanked part would change."""
        (start, stop), blank = self.analysis.whole_window(self.source), self.analysis.blanked(self.source)
        if blank is None:
            return []
        hidden = (self._time_ms >= max(start, blank[0])) & (self._time_ms < min(stop, blank[1]))
        others = [
            self.analysis.measure(self._time_ms, mean + sign * 2 * np.ptp(mean) * hidden) for sign in (1, -1)
        ]
        return [name for name, value in values.items() if any(each[name] != value for each in others)]
