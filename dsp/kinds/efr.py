"""The envelope-following response to a modulated tone or noise."""

import math
from typing import Literal

import msgspec
import numpy as np

from stillear.dsp.arrays import Complexes, Floats
from stillear.dsp.averager import Averager
from stillear.dsp.errors import InputError
from stillear.dsp.filters import Band, EpochFilter, butterworth_gain
from stillear.dsp.kinds.base import Condition, Input, Side
from stillear.dsp.kinds.evoked import EvokedAnalysis, EvokedStep, noiseless_epoch, working_rms
from stillear.dsp.limits import rising, within
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.recording import AveragingRecording, decibels, estimate, listed
from stillear.dsp.results import Metric, RecordingResult, Waveform
from stillear.dsp.stimuli import Modulated, ModulatedNoise, ModulatedTone
from stillear.dsp.stopping import RunningAverage

BAND_HZ = (60.0, 1500.0)
ABSENT_BELOW_NV = 15.0


class EfrAnalysis(EvokedAnalysis, frozen=True, kw_only=True):
    modulation_hz: float
    harmonics: int = 5

    def start(self, source: Input, rng: np.random.Generator) -> "EfrRecording":
        return EfrRecording(self, source, rng)

    def predict(self, response: Floats, rate_hz: float) -> dict[str, float]:
        recording = self.start(Input(rate_hz=rate_hz, delay_ms=0.0), np.random.default_rng(0))
        vector, _ = recording.reduce(noiseless_epoch(response, recording.cut), 0.0)
        total = float(np.abs(recording.lines(vector)).sum())
        return {"efr_uv": total, "efr_published_uv": total}

    def cautions(self, mains_hz: float | None) -> list[str]:
        # The fundamental and the second harmonic carry most of the response, and hum is strongest low down.
        for frequency in self.modulation_hz * np.arange(1, min(self.harmonics, 2) + 1):
            if mains_hz and abs(frequency - mains_hz * round(frequency / mains_hz)) < 2:
                return [
                    f"{self.name} measures at {frequency:g} Hz, a harmonic of the {mains_hz:g} Hz mains, so "
                    "hum will lengthen it. Use a 110 Hz modulator, as in the protocol `ram-110`."
                ]
        return []


class EfrRecording(AveragingRecording):
    """Its vector is complex amplitudes in µV as pairs of reals: the harmonics, each one's unit phasor, and the
    spectrum that is shown. Phases count from the sound's arrival."""

    analysis: EfrAnalysis

    def __init__(self, analysis: EfrAnalysis, source: Input, rng: np.random.Generator) -> None:
        self.source, delay = source, source.delay_ms or 0.0
        self.frequencies_hz = _harmonics_in_reach(analysis, source)
        start, stop = analysis.window(source)
        # Whole cycles, so that no harmonic leaks into another.
        cycles = math.floor((stop - start) * analysis.modulation_hz / 1000 + 1e-6)
        if cycles < 2:
            raise InputError(
                f"A window of {stop - start:g} ms holds under two cycles of {analysis.modulation_hz:g} Hz. "
                "Lengthen the window."
            )
        stop = start + 1000 * cycles / analysis.modulation_hz
        self.window_ms = (start, stop)
        self.cut = EpochFilter(source.rate_hz, analysis.band_hz, (start, stop), delay_ms=delay)
        self.span = self.cut.span
        per_ms = source.rate_hz / 1000
        self.core = (math.floor((start + delay) * per_ms), math.floor((stop + delay) * per_ms))
        time = self.cut.time_ms
        # The end samples count by their share inside the window, which makes it the same at any rate.
        inside = np.clip((np.minimum(time - start, stop - time)) * per_ms + 0.5, 0, 1)
        turns = np.exp(-2j * np.pi * np.outer(time / 1000, self.frequencies_hz))
        self._basis = (turns * (2 * inside / inside.sum())[:, None]).view(np.float64)
        self._gain = np.repeat(butterworth_gain(self.frequencies_hz, analysis.band_hz), 2)
        top_hz = min(self.frequencies_hz[-1] + 0.8 * analysis.modulation_hz, 0.45 * source.rate_hz)
        self._spectrum_hz = (
            np.arange(math.floor(top_hz * time.size / source.rate_hz)) * source.rate_hz / time.size
        )
        self._width = width = 2 * self.frequencies_hz.size
        size = 2 * width + 2 * self._spectrum_hz.size
        averager = Averager(size, width, np.eye(width, size), rng)
        super().__init__(
            analysis, RunningAverage(averager, analysis.rule, self._noise_nv), working_rms(source)
        )

    def _noise_nv(self, variance: Floats) -> float:
        """The standard error of the summed harmonics, which depends on the noise alone."""
        return 1000 * math.sqrt(variance[: self._width].sum() / 2)

    def lines(self, vectors: Floats) -> Complexes:
        """The harmonics of a vector, or of each of several."""
        return np.ascontiguousarray(vectors[..., : self._width]).view(np.complex128)

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        trace = self.cut(samples, fraction)
        filtered = trace @ self._basis
        # A weight that saw the harmonics would shrink them. The floor only matters without noise.
        whole = float(trace @ trace) / trace.size
        power = max(whole - float(filtered @ filtered) / 2, 0.01 * whole)
        lines = filtered.view(np.complex128)
        phasors = lines / np.maximum(np.abs(lines), 1e-300)
        spectrum = np.fft.rfft(trace)[: self._spectrum_hz.size] * (2 / trace.size)
        return np.concatenate(
            [filtered / self._gain, phasors.view(np.float64), spectrum.view(np.float64)]
        ), power

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, averager = self.analysis, self.running.averager
        sound = analysis.sound
        details = {
            **analysis.details(self.source),
            "window_ms": list(self.window_ms),
            "modulation_hz": analysis.modulation_hz,
        }
        warnings = analysis.control_warnings(result.response)
        if self.frequencies_hz.size < analysis.harmonics:
            warnings.append(
                f"{analysis.name} sums only {self.frequencies_hz.size} of {analysis.harmonics} harmonics: "
                "the others lie beyond the band or the sample rate."
            )
        result = msgspec.structs.replace(
            result,
            test="efr",
            residual_noise_nv=self.running.noise,
            level_db=analysis.level_db,
            frequency_hz=sound.carrier_hz if isinstance(sound, ModulatedTone) else None,
            stimulus=sound.label if sound else "",
            metrics={"efr_uv": Metric(None), "efr_published_uv": Metric(None)},
            details=details,
            warnings=warnings,
            plots=[Plot(analysis.name, "Hz", "µV", [])],
        )
        if not averager.measurable:
            return result
        mean, variance = averager.mean(), averager.variance().reshape(-1, 2).sum(axis=1)
        count, present = self.frequencies_hz.size, result.response == "present"
        lines, noise, deviations = self.lines(mean), variance[:count], self.lines(averager.deviations())
        sizes = without_noise(lines, noise)
        published = np.maximum(np.abs(lines + deviations) - np.abs(deviations).mean(axis=0), 0).sum(axis=1)
        harmonics = [
            {
                "frequency_hz": float(self.frequencies_hz[k]),
                "amplitude_uv": float(sizes[k]),
                "phase_rad": float(np.angle(lines[k])),
                "noise_sd_uv": math.sqrt(noise[k] / 2),
                "phase_locking": float(np.abs(self.lines(mean[self._width :])[k])),
            }
            for k in range(count)
        ]
        spread = float(without_noise(lines + deviations, noise).sum(axis=1).std())
        frequency = listed(self._spectrum_hz)
        traces = [
            Trace("response", frequency, listed(np.abs(mean[2 * self._width :].view(np.complex128)))),
            Trace("noise floor", frequency, listed(np.sqrt(variance[2 * count :])), "noise"),
        ]
        marks = [
            Mark(
                f"{self.frequencies_hz[k]:g}",
                float(self.frequencies_hz[k]),
                abs(lines[k]) * self._gain[2 * k],
            )
            for k in range(count)
            if present and abs(lines[k]) ** 2 > 3 * noise[k]
        ]
        return msgspec.structs.replace(
            result,
            snr_db=decibels(float(np.sum(np.abs(lines) ** 2) / noise.sum()) - 1) if noise.sum() else None,
            metrics={
                "efr_uv": estimate(float(sizes.sum()), spread, present),
                "efr_published_uv": estimate(float(published.mean()), float(published.std()), present),
            },
            details={**details, "harmonics": harmonics},
            waveform=self._waveform(),
            plots=[Plot(analysis.name, "Hz", "µV", traces, [Mark(m.label, m.x, float(m.y)) for m in marks])],
        )

    def _waveform(self) -> Waveform:
        averager, count = self.running.averager, 3 * self._spectrum_hz.size

        def in_time(vector: Floats) -> list[float]:
            return listed(np.fft.irfft(vector[2 * self._width :].view(np.complex128), count) * count / 2)

        halves, difference = averager.replicates(), averager.difference()
        return Waveform(
            float(self.cut.time_ms[0]),
            count * self.cut.rate_hz / self.cut.time_ms.size,
            "µV",
            in_time(averager.mean()),
            in_time(halves[0]),
            in_time(halves[1]),
            None if difference is None else in_time(difference),
        )


def without_noise(lines: Complexes, variance: Floats) -> Floats:
    """Amplitudes with the noise taken out in power. They may be negative, which keeps their mean right."""
    power = np.abs(lines) ** 2 - variance / 2
    sizes: Floats = np.sign(power) * np.sqrt(np.abs(power))
    return sizes


def _harmonics_in_reach(analysis: EfrAnalysis, source: Input) -> Floats:
    wanted = analysis.modulation_hz * np.arange(1, analysis.harmonics + 1)
    carried = wanted < 0.47 * source.rate_hz
    # A session can still change its amplifier's rate. A file gives what it has.
    needed = wanted[0] if analysis.sound is None else wanted[-1]
    if needed >= 0.47 * source.rate_hz:
        raise InputError(
            f"The EEG's rate of {source.rate_hz:g} Hz is too low for a response at {needed:g} Hz. "
            f"Record at {math.ceil(needed / 0.47)} Hz or more."
        )
    passed = butterworth_gain(wanted, analysis.band_hz) > 0.2
    if not passed[0]:
        raise InputError(
            f"The band {analysis.band_hz[0]:g}-{analysis.band_hz[1]:g} Hz shuts out the modulation at "
            f"{wanted[0]:g} Hz. Widen the band."
        )
    return wanted[carried & passed]


class EfrStep(EvokedStep, frozen=True, kw_only=True, tag="efr"):
    level_db: float = 68.18
    carrier_hz: float = 4000.0
    noise_bands_hz: tuple[Band, ...] = ()
    """Noise carriers in place of the tone, as recordings called NAME-LOWEDGE. The widest has `level_db`, and
    the others its spectrum level."""
    modulation_hz: float = 120.0
    envelope: Literal["rectangular", "sine"] = "rectangular"
    depth: float = 0.95
    duty: float = 0.25
    duration_ms: float = 400.0
    taper: float = 0.025
    harmonics: int = 5
    period_ms: float = 500.0
    least_trials: int = 200
    cap_trials: int = 2000
    band_hz: Band = BAND_HZ
    reference: tuple[Side, ...] = ("same", "far")

    def __post_init__(self) -> None:
        within("level_db", self.level_db, -20, 110)
        within("modulation_hz", self.modulation_hz, 10, 2000)
        within("carrier_hz", self.carrier_hz, 2 * self.modulation_hz, 40_000)
        within("depth", self.depth, 0, 1)
        within("duty", self.duty, 0.05, 0.95)
        within("duration_ms", self.duration_ms, 4000 / self.modulation_hz, 5000)
        within("taper", self.taper, 0, 1)
        within("harmonics", self.harmonics, 1, 16)
        within("the number of noise bands", len(self.noise_bands_hz), 0, 20)
        for band in self.noise_bands_hz:
            rising("noise_bands_hz", band, 20, 40_000)
            within("the width of a noise band", band[1] - band[0], 2000 / self.duration_ms, 40_000)
        super().__post_init__()
        if not self.band_hz[0] <= self.modulation_hz <= self.band_hz[1]:
            raise ValueError("`modulation_hz` lies outside `band_hz`; widen the band")
        if self.window_ms and (self.window_ms[1] - self.window_ms[0]) * self.modulation_hz < 2000:
            raise ValueError("`window_ms` holds under two cycles of the modulation; lengthen it")

    def conditions(self) -> tuple[Condition, ...]:
        shape = Modulated(
            level_db=self.level_db,
            modulation_hz=self.modulation_hz,
            envelope=self.envelope,
            depth=self.depth,
            duty=self.duty,
            duration_s=self.duration_ms / 1000,
            taper=self.taper,
        )
        shared = msgspec.structs.asdict(shape)
        if not self.noise_bands_hz:
            return (self._condition(self.name, ModulatedTone(**shared, carrier_hz=self.carrier_hz)),)
        widest = max(high - low for low, high in self.noise_bands_hz)
        conditions = []
        for low, high in self.noise_bands_hz:
            shared["level_db"] = self.level_db + 10 * math.log10((high - low) / widest)
            conditions.append(
                self._condition(f"{self.name}-{low:g}", ModulatedNoise(**shared, band_hz=(low, high)))
            )
        return tuple(conditions)

    def _condition(self, name: str, sound: Modulated) -> Condition:
        window = self.window_ms or (0.0, self.duration_ms)
        analysis = EfrAnalysis(
            name=name,
            period_s=self.period_ms / 1000,
            reference=self.reference,
            rule=self.rule(10, ABSENT_BELOW_NV),
            band_hz=self.band_hz,
            window_ms=window,
            method=self.method,
            drop_share=self.drop_share(0.2),
            sound=sound,
            level_db=sound.level_db,
            control=self.control,
            modulation_hz=self.modulation_hz,
            harmonics=self.harmonics,
        )
        # Jitter of exactly one cycle gives hum on any harmonic a fresh phase in every epoch.
        return self.condition(
            analysis, 1 / self.modulation_hz, 320 * math.sqrt(400 / (window[1] - window[0]))
        )
