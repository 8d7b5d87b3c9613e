"""The running average of one distortion product, from steady or swept tones."""

import functools
import math

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.species import Species
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import DpoaeDetails, Sweep
from stillear.dsp.kinds.oae.distortion import Bound, dpoae_bound
from stillear.dsp.kinds.oae.lines import LineAverager, Lines, db_spl
from stillear.dsp.kinds.oae.microphone import MicrophoneAnalysis, MicrophoneRecording
from stillear.dsp.kinds.oae.sounds import Primaries, SweptPrimaries
from stillear.dsp.kinds.oae.tone_fit import ToneFit
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, UpperBound
from stillear.dsp.signal.clipping import clipped_samples

LEVEL_ERROR_DB = 10.0
"""Standing waves alone can put a tone at the microphone several dB off its level at the eardrum."""
_FORWARD = "The tones were set in forward pressure, measured in the ear before the step."


class DpoaeAnalysis(MicrophoneAnalysis, frozen=True, kw_only=True):
    sound: Primaries
    f2_hz: float
    """The middle of a sweep."""
    starts_s: tuple[float, ...]
    """Of each window of the fit, from the sound's arrival."""
    window_s: float
    species: Species = "human"
    played: Primaries | None = None
    """What gives `sound` in this ear, if that is in forward pressure."""

    smallest = ("dpoae_db_spl", -10.0)

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "DpoaeRecording":
        return DpoaeRecording(self, source, rng)

    def bound(self, source: StreamInfo) -> Bound:
        known = {} if self.control else source.distortion_db
        played = self.played or self.sound
        return dpoae_bound(known, self.f2_hz, played.l1_db, played.l2_db)

    def shown_bins(self, count: int, rate_hz: float) -> slice:
        """Of the spectrum of `count` samples: a few hundred about the three tones. A sweep shows none."""
        if isinstance(self.sound, SweptPrimaries):
            return slice(0, 0, 1)
        f1, f2 = (hz * count / rate_hz for hz in self.sound.frequencies_hz)
        low, high = max(int(f1 - 1.5 * (f2 - f1)), 1), min(int(f2 + 0.5 * (f2 - f1)), count // 2)
        return slice(low, high, math.ceil((high - low) / 300))

    def revised(self, options: FileOptions) -> "DpoaeAnalysis":
        # A target in nV or an EEG's band is no setting for an emission, so the test must be named.
        if options.test != "dpoae":
            return self
        if options.band_hz or options.window_ms:
            raise InputError(f"{self.name} has no band or window to change. Leave out --band and --window.")
        return msgspec.structs.replace(self, rule=self.revised_rule(options))

    def blank(self, result: RecordingResult, bound: Bound) -> RecordingResult:
        """All that is known before any epoch."""
        sound = self.sound
        details = DpoaeDetails(
            f1_hz=self.f2_hz * sound.f1_hz / sound.f2_hz,
            l1_db=sound.l1_db,
            swept=isinstance(sound, SweptPrimaries),
            window_ms=[1000 * self.starts_s[0], 1000 * (self.starts_s[-1] + self.window_s)],
            methods=[
                "The emission at 2f1 - f2 was fitted by least squares, with the two tones, in windows of "
                f"{1000 * self.window_s:.0f} ms."
            ]
            + [_FORWARD] * bool(self.played),
            species=self.species,
            played_db_spl=[self.played.l1_db, self.played.l2_db] if self.played else None,
        )
        return msgspec.structs.replace(
            self.with_settings(details, bound).onto(result),
            test="dpoae",
            level_db=sound.l2_db,
            level_scale=sound.scale,
            frequency_hz=self.f2_hz,
            stimulus=sound.label,
            metrics={"dpoae_db_spl": Metric(None), "noise_db_spl": Metric(None)},
            plots=[Plot(self.name, "Hz", "dB SPL", [])],
        )

    def measured(
        self, blank: RecordingResult, bound: Bound, lines: Lines, primaries: Floats, plot: Plot
    ) -> RecordingResult:
        """`primaries` are the rms pressures of the two tones at the microphone."""
        heard = [db_spl(float(each) ** 2) for each in primaries]
        blank = self.against_rig(blank, lines, bound)
        warnings = list(blank.warnings)
        for name, level, wanted in zip(
            ("f1", "f2"), heard, (self.sound.l1_db, self.sound.l2_db), strict=True
        ):
            if abs(level - wanted) > LEVEL_ERROR_DB and not (self.control or self.played):
                warnings.append(
                    f"In {self.name}, {name} is {level:.0f} dB SPL at the microphone, not {wanted:.0f}. "
                    "Check the probe's fit and its calibration."
                )
        return msgspec.structs.replace(
            DpoaeDetails.changed(blank, measured_l1_db=heard[0], measured_l2_db=heard[1]),
            snr_db=lines.snr_db,
            metrics={
                "dpoae_db_spl": lines.level(blank.response == "present"),
                "noise_db_spl": Metric(db_spl(lines.noise)),
            },
            warnings=warnings,
            plots=[plot],
        )

    def spectrum_plot(self, lines: Lines, primaries: Floats, frequency_hz: Floats, rest: Floats) -> Plot:
        """The three tones, on the power that the fit left at each frequency."""
        f1, f2 = self.sound.frequencies_hz
        tones = zip(("DP", "f1", "f2"), (2 * f1 - f2, f1, f2), (lines.power, *primaries**2), strict=True)
        marks = [Mark(label, hz, round(db_spl(power), 2)) for label, hz, power in tones]
        # The fit leaves a hole at each tone, which would take up half the plot.
        floor = [round(db_spl(max(power, lines.noise / 30)), 2) for power in rest]
        whole = dict(zip(np.round(frequency_hz, 1).tolist(), floor, strict=True)) | {m.x: m.y for m in marks}
        ordered = sorted(whole)
        traces = [
            Trace("spectrum", ordered, [whole[hz] for hz in ordered]),
            Trace("noise floor", [ordered[0], ordered[-1]], [db_spl(lines.noise)] * 2, "noise"),
        ]
        return Plot(self.name, "Hz", "dB SPL", traces, marks)


class DpoaeRecording(MicrophoneRecording):
    """Its vector holds each window's product, the two primaries' sizes, and the spectrum that is shown."""

    analysis: DpoaeAnalysis

    def __init__(self, analysis: DpoaeAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        rate, sound = source.rate_hz, analysis.sound
        starts = np.array(analysis.starts_s)
        self._rise = sound.rise(starts + analysis.window_s / 2)
        top_hz = sound.f2_hz * float(sound.rise(starts + analysis.window_s)[-1])
        analysis.require_rate(rate, top_hz)
        if source.response and top_hz > source.response[-1][0]:
            raise InputError(
                f"{analysis.name} reaches {top_hz:.0f} Hz, and the microphone's response is known only up to"
                f" {source.response[-1][0]:g} Hz. Give a longer one to `stillear calibrate microphone`."
            )
        self._rate_hz, self._count = rate, round(analysis.window_s * rate)
        self._starts = np.round(starts * rate).astype(int)
        delay = round((source.delay_ms or 0.0) * rate / 1000)
        self.span = (delay + int(self._starts[0]), delay + int(self._starts[-1]) + self._count)
        self._bins = analysis.shown_bins(self._count, rate)
        self._shown_hz = np.fft.rfftfreq(self._count, 1 / rate)[self._bins]
        self._bound, self._width = analysis.bound(source), 2 * len(starts)
        size = self._width + 2 + 2 * len(self._shown_hz)
        self._averager = LineAverager(size, len(starts), self._bound.level_db, rng)
        running = RunningAverage(self._averager, analysis.rule, self._averager.noise_of)
        super().__init__(analysis, running, source)

    @functools.cached_property
    def _fits(self) -> list[ToneFit]:
        """Megabytes each, so they exist only while this point is recorded."""
        sound, times = self.analysis.sound, np.arange(self._count) / self._rate_hz
        return [
            ToneFit(sound.f1_hz, sound.f2_hz, sound.elapsed(start / self._rate_hz + times))
            for start in self._starts
        ]

    def add(self, epoch: Epoch) -> None:
        # Even a few clipped samples make a distortion product.
        if clipped_samples(epoch.trace):
            self.reject("clipped")
        else:
            super().add(epoch)
        if self.stop:
            vars(self).pop("_fits", None)

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        windows = [
            fit(samples[start : start + self._count])
            for fit, start in zip(self._fits, self._starts - self._starts[0], strict=True)
        ]
        products = np.array([each.product for each in windows]) / math.sqrt(len(windows))
        primaries = np.mean([each.primaries for each in windows], axis=0)
        spectrum = np.fft.rfft(windows[0].rest)[self._bins].copy()
        vector = np.concatenate([products.view(np.float64), primaries, spectrum.view(np.float64)])
        return vector, float(np.mean([each.noise for each in windows])) + 1e-20

    def upper_bound(self) -> UpperBound:
        return self.analysis.upper_bound(self._averager.lines())

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis = self.analysis
        result = analysis.blank(result, self._bound)
        if not self._averager.measurable:
            return result
        mean, lines = self._averager.mean(), self._averager.lines()
        primaries = mean[self._width : self._width + 2]
        phases = np.unwrap(np.angle(mean[: self._width].view(np.complex128)))
        if isinstance(analysis.sound, SweptPrimaries):
            f2_hz = (analysis.sound.f2_hz * self._rise).tolist()
            levels, noise = ([db_spl(len(f2_hz) * power) for power in each] for each in lines[:2])
            result = DpoaeDetails.changed(result, sweep=Sweep(f2_hz, levels, noise, phases.tolist()))
            traces = [
                Trace("DPOAE", f2_hz, levels, style="line-points"),
                Trace("noise floor", f2_hz, noise, "noise", "line-points"),
            ]
            plot = Plot(analysis.name, "f2 (Hz)", "dB SPL", traces)
        else:
            result = DpoaeDetails.changed(result, phase_rad=float(phases[0]))
            rest = np.abs(mean[self._width + 2 :].view(np.complex128)) ** 2
            plot = analysis.spectrum_plot(lines, primaries, self._shown_hz, rest)
        return analysis.measured(result, self._bound, lines, primaries, plot)
