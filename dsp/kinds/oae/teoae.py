"""The running average of a click-evoked or tone-burst emission."""

import math

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import RunningAverage, StopRule
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.details import Details, times_from
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.scales import PESPL
from stillear.dsp.core.sound import Sound
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import Mode, TeoaeDetails
from stillear.dsp.kinds.oae.distortion import Bound, transient_bound
from stillear.dsp.kinds.oae.echo import Echo, EchoAverage, octave, reach_ms
from stillear.dsp.kinds.oae.lines import LineAverager
from stillear.dsp.kinds.oae.microphone import MicrophoneAnalysis, MicrophoneRecording
from stillear.dsp.kinds.oae.sounds import Derived
from stillear.dsp.plots import Plot
from stillear.dsp.results import Metric, RecordingResult, UpperBound

CLICK_BAND_HZ = (700.0, 6000.0)
CLICK_WINDOW_MS = (4.0, 20.0)
RINGING_MS = 2.0
"""After the sound's end, in which nothing is analysed."""
JITTER = 0.1
"""Of the period."""
BEFORE_MS = 1.0
_SPARE_MS = 6.0


class TeoaeAnalysis(MicrophoneAnalysis, frozen=True, kw_only=True):
    """Times are from the sound's arrival."""

    sound: Sound | None = None
    """None for a recorded file."""
    level_db: float
    frequency_hz: float | None = None
    mode: Mode = "linear"
    band_hz: Band
    window_ms: tuple[float, float]
    kept_ms: tuple[float, float]
    """What is filtered and averaged. It is clear of this sound and the next, and holds the window."""

    smallest = ("teoae_db_spl", -5.0)

    def __post_init__(self) -> None:
        if (self.band_hz[1] - self.band_hz[0]) * (self.window_ms[1] - self.window_ms[0]) < 1000:
            raise InputError("The band is too narrow for so short a window. Widen either.")

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "TeoaeRecording":
        return TeoaeRecording(self, source, rng)

    def bound(self, source: StreamInfo) -> Bound:
        known = {} if self.control else source.distortion_db
        return transient_bound(known, self.mode, self.frequency_hz, self.level_db)

    def echo(self, rate_hz: float) -> tuple[slice, Echo]:
        """The kept samples, counted from the arrival, and their measurement."""
        self.require_rate(rate_hz, self.band_hz[1])
        first, last = (math.floor(ms * rate_hz / 1000) for ms in self.kept_ms)
        time_ms = np.arange(first, last) * 1000 / rate_hz
        return slice(first, last), Echo(time_ms, rate_hz, self.band_hz, self.window_ms)

    def revised(self, options: FileOptions) -> "TeoaeAnalysis":
        """`options.window_ms` counts from the sound's arrival. As for a DPOAE, the test must be named."""
        if options.test != "teoae":
            return self
        rule = self.revised_rule(options)
        if self.sound is None or not (options.band_hz or options.window_ms):
            return msgspec.structs.replace(self, rule=rule)
        try:
            return transient_analysis(
                self.name,
                self.sound,
                self.period_s,
                JITTER * self.period_s,
                rule,
                band_hz=options.band_hz or self.band_hz,
                window_ms=options.window_ms or self.window_ms,
                waits=self.waits,
                control=self.control,
            )
        except ValueError as error:
            raise InputError(f"{self.name} cannot be analysed so: {error}.") from error

    def blank(self, result: RecordingResult, bound: Bound) -> RecordingResult:
        """All that is known before any epoch."""
        details = TeoaeDetails(
            mode=self.mode,
            band_hz=list(self.band_hz),
            window_ms=list(self.window_ms),
            methods=[f"Averaging was {self.mode}, under a tenth-order recursive exponential window."],
        )
        return msgspec.structs.replace(
            self.with_settings(details, bound).onto(result),
            test="teoae",
            level_db=self.level_db,
            level_scale=PESPL,
            frequency_hz=self.frequency_hz,
            stimulus=self.sound.label if self.sound else "",
            metrics=dict.fromkeys(
                ("teoae_db_spl", "noise_db_spl", "correlation", "latency_ms"), Metric(None)
            ),
            plots=[Plot(self.name, "ms", "mPa", [])],
        )


def transient_analysis(
    name: str,
    sound: Sound,
    period_s: float,
    jitter_s: float,
    rule: StopRule,
    *,
    band_hz: Band | None = None,
    window_ms: tuple[float, float] | None = None,
    waits: bool = True,
    control: bool = False,
) -> TeoaeAnalysis:
    """For a click, a tone burst, or a `Derived` set of either. Raises ValueError if the window cannot fit."""
    part, frequency_hz = sound.part if isinstance(sound, Derived) else sound, (*sound.frequencies_hz, None)[0]
    clear_ms = 1000 * (sound.spacing_s if isinstance(sound, Derived) else period_s - jitter_s) - BEFORE_MS
    quiet_ms = 1000 * part.seconds + RINGING_MS
    if window_ms is None and frequency_hz:
        # An emission comes back after a number of periods, and lasts as long: 10 to 25 ms at 1 kHz.
        start = 1000 * part.seconds + max(3.0, 6000 / frequency_hz)
        window_ms = (start, start + max(8.0, 15_000 / frequency_hz))
    window_ms = window_ms or CLICK_WINDOW_MS
    band_hz = band_hz or (octave(frequency_hz) if frequency_hz else CLICK_BAND_HZ)
    last = reach_ms(window_ms)[1]
    if window_ms[0] < quiet_ms:
        raise ValueError(
            f"`window_ms` starts at {window_ms[0]:g} ms, while the sound still rings; start it at "
            f"{quiet_ms:.1f} ms or later"
        )
    if last > clear_ms:
        raise ValueError(
            f"the window of {window_ms[0]:g}-{window_ms[1]:g} ms runs into the next sound; end `window_ms` "
            f"sooner, or lengthen `period_ms` by {math.ceil(last - clear_ms)} ms"
        )
    return TeoaeAnalysis(
        name=name,
        period_s=period_s,
        waits=waits,
        rule=rule,
        control=control,
        sound=sound,
        level_db=sound.level_db,
        frequency_hz=frequency_hz,
        mode="nonlinear" if isinstance(sound, Derived) else "linear",
        band_hz=band_hz,
        window_ms=window_ms,
        kept_ms=(quiet_ms, min(last + _SPARE_MS, clear_ms)),
    )


class TeoaeRecording(MicrophoneRecording):
    """Its vector holds the window's spectrum, the filtered waveform, and the stimulus as it was heard."""

    analysis: TeoaeAnalysis

    def __init__(self, analysis: TeoaeAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        rate, sound = source.rate_hz, analysis.sound
        kept, self.echo = analysis.echo(rate)
        before, delay = round(BEFORE_MS * rate / 1000), round((source.delay_ms or 0.0) * rate / 1000)
        self._kept = slice(before + kept.start, before + kept.stop)
        self._spacing = round(sound.spacing_s * rate) if isinstance(sound, Derived) else 0
        self.span = (delay - before, delay + kept.stop + (len(Derived.SCALES) - 1) * self._spacing)
        self._times_from = times_from(source.delay_ms)
        count, self._bound = len(self.echo.frequency_hz), analysis.bound(source)
        self._trace = slice(2 * count, 2 * count + len(self.echo.time_ms))
        self._averager = LineAverager(
            self._trace.stop + self._kept.start,
            count,
            self._bound.level_db,
            rng,
            drawn=self._trace.stop,
            redundancy=self.echo.redundancy,
        )
        running = RunningAverage(self._averager, analysis.rule, self._averager.noise_of)
        super().__init__(analysis, running, source)

    def add(self, epoch: Epoch) -> None:
        # An emission reverses with its sound. So turned back, it adds up, and even-order distortion cancels.
        super().add(Epoch(epoch.samples * epoch.polarity, epoch.fraction, epoch.polarity))

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        loudest = response = samples
        if self._spacing:
            parts = [samples[n * self._spacing :][: self._kept.stop] for n in range(len(Derived.SCALES))]
            # Three less one leaves twice an emission that has stopped growing.
            loudest, response = -parts[-1], np.sum(parts, axis=0) / 2
        return self.vector(response, loudest)

    def vector(self, response: Floats, loudest: Floats) -> tuple[Floats, float]:
        """Reduces what holds the emission and what holds the stimulus, both from the start of `span`."""
        trace, stimulus = self.echo.filtered(response[self._kept]), loudest[: self._kept.start]
        vector = np.concatenate([self.echo.spectrum(trace).view(np.float64), trace, stimulus - stimulus[0]])
        return vector, float(trace @ trace) / len(trace)

    def average(self) -> EchoAverage | None:
        """At `echo.time_ms`. None before there are two epochs."""
        averager, trace = self._averager, self._trace
        if not averager.measurable:
            return None
        return EchoAverage(
            averager.mean()[trace],
            averager.replicates()[:, trace],
            averager.lines(),
            averager.deviations()[:, trace],
        )

    def upper_bound(self) -> UpperBound:
        return self.analysis.upper_bound(self._averager.lines())

    def describe(self, result: RecordingResult) -> RecordingResult:
        result, average = self.analysis.blank(result, self._bound), self.average()
        result = Details.changed(result, times_from=self._times_from)
        if average is None or average.lines is None:
            return result
        result = self.analysis.against_rig(result, average.lines, self._bound)
        return self.echo.describe(result, average, self._averager.mean()[self._trace.stop :])
