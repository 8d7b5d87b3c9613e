"""The envelope-following response to a modulated tone or noise."""

import math

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.published import PublishedAverage
from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.metrics import decibels, estimate, listed
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.efr.details import EfrDetails, Harmonic
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis, noiseless_epoch
from stillear.dsp.kinds.evoked.recording import CLAMP, EvokedRecording
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, UpperBound, Waveform
from stillear.dsp.signal.filters import EpochFilter, butterworth_gain
from stillear.dsp.signal.stimuli import ModulatedNoise, ModulatedTone

BAND_HZ = (60.0, 1500.0)
SMALLEST_UV = 0.05
"""The EFR that the data must exclude before it is absent. The model's most damaged ear gives about this."""


class EfrAnalysis(EvokedAnalysis, frozen=True, kw_only=True):
    modulation_hz: float
    harmonics: int = 5
    draws: tuple[int, int] = (400, 1500)
    """Of the response and of the noise floor, in the published method."""

    test = "efr"
    own_options = ("modulation_hz", "harmonics")

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "EfrRecording":
        return EfrRecording(self, source, rng)

    def predict(self, response: Floats, rate_hz: float) -> dict[str, float]:
        recording = self.start(StreamInfo(rate_hz=rate_hz, delay_ms=0.0), np.random.default_rng(0))
        vector, _ = recording.reduce(noiseless_epoch(response, recording.cut), 0.0)
        sizes = np.abs(recording.lines(vector)).tolist()
        harmonics = {f"harmonic{number}_uv": size for number, size in enumerate(sizes, 1)}
        return {"efr_uv": sum(sizes), "efr_published_uv": sum(sizes), **harmonics}

    def cautions(self, mains_hz: float | None) -> list[str]:
        # The fundamental and the second harmonic carry most of the response, and hum is strongest low down.
        for frequency in self.modulation_hz * np.arange(1, min(self.harmonics, 2) + 1):
            if mains_hz and abs(frequency - mains_hz * round(frequency / mains_hz)) < 2:
                return [
                    f"{self.name} measures at {frequency:g} Hz, a harmonic of the {mains_hz:g} Hz mains, so "
                    "hum will lengthen it. Use a 110 Hz modulator, as in the protocol `ram-110`."
                ]
        return []


class EfrRecording(EvokedRecording):
    """Its vector is complex amplitudes in µV, as pairs of reals, with phases from the sound's arrival.

    First come the harmonics, then each one's unit phasor, the spectrum that is shown, and last the epoch's
    highest and lowest values.
    """

    analysis: EfrAnalysis

    def __init__(self, analysis: EfrAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        delay = source.delay_ms or 0.0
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
        published = analysis.method == "published"
        cut = EpochFilter(
            source.rate_hz, analysis.band_hz, (start, stop), delay_ms=delay, published=published
        )
        per_ms = source.rate_hz / 1000
        self.core = (math.floor((start + delay) * per_ms), math.floor((stop + delay) * per_ms))
        time = cut.time_ms
        # The end samples count by their share inside the window, which makes it the same at any rate.
        inside = np.clip((np.minimum(time - start, stop - time)) * per_ms + 0.5, 0, 1)
        turns = np.exp(-2j * np.pi * np.outer(time / 1000, self.frequencies_hz))
        self._basis = (turns * (2 * inside / inside.sum())[:, None]).view(np.float64)
        # Dividing out the filter's gain frees the marker from the band. The papers leave it in.
        gain = butterworth_gain(self.frequencies_hz, analysis.band_hz)
        self._gain = np.repeat(np.ones_like(gain) if published else gain, 2)
        top_hz = min(self.frequencies_hz[-1] + 0.8 * analysis.modulation_hz, 0.45 * source.rate_hz)
        self._spectrum_hz = (
            np.arange(math.floor(top_hz * time.size / source.rate_hz)) * source.rate_hz / time.size
        )
        self._width = width = 2 * self.frequencies_hz.size
        self._spectrum = slice(2 * width, -2)
        size = 2 * width + 2 * self._spectrum_hz.size + 2
        averager = Averager(size, width, np.eye(width, size), rng)
        running = RunningAverage(averager, analysis.rule, self._noise_nv)
        if published:
            running = PublishedAverage(
                averager, analysis.rule, self._noise_nv, _peak_to_peak, analysis.drop_share, False, rng
            )
        super().__init__(analysis, source, cut, running)

    def _noise_nv(self, variance: Floats) -> float:
        """The standard error of the summed harmonics, which depends on the noise alone."""
        return 1000 * math.sqrt(variance[: self._width].sum() / 2)

    def noise_gain(self, frequency_hz: Floats) -> Floats:
        """Only the noise about the harmonics."""
        apart = np.abs(frequency_hz[:, None] - self.frequencies_hz).min(axis=1)
        return np.asarray(apart <= max(0.2 * self.analysis.modulation_hz, frequency_hz[1]), float)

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
        parts = (filtered / self._gain, phasors.view(np.float64), spectrum.view(np.float64))
        return np.concatenate([*parts, [trace.max(), trace.min()]]), power

    def upper_bound(self) -> UpperBound | None:
        """It holds however the response is shared among the harmonics."""
        tested = self.running.averager.tested()
        if tested is None:
            return None
        size = tested.most_sds() * math.sqrt(np.trace(tested.covariance) / 2)
        return UpperBound("efr_uv", size, SMALLEST_UV)

    def false_responses(self) -> list[str]:
        warning = (
            f"{self.analysis.name} has one polarity, so electrical pickup of the stimulus does not cancel, "
            f"and can pass for a response. Alternate the polarity, and give each its own marker. {CLAMP}"
        )
        return [warning] * self.one_polarity

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, sound = self.analysis, self.analysis.sound
        settings = msgspec.structs.replace(self.details(), window_ms=list(self.window_ms))
        details = EfrDetails(**msgspec.structs.asdict(settings), modulation_hz=analysis.modulation_hz)
        warnings = []
        if self.frequencies_hz.size < analysis.harmonics:
            warnings.append(
                f"{analysis.name} sums only {self.frequencies_hz.size} of {analysis.harmonics} harmonics: "
                "the others lie beyond the band or the sample rate."
            )
        result = msgspec.structs.replace(
            details.onto(result),
            test="efr",
            residual_noise_nv=self.running.noise,
            level_db=analysis.level_db,
            level_scale=analysis.level_scale,
            frequency_hz=sound.carrier_hz if isinstance(sound, ModulatedTone) else None,
            stimulus=sound.label if sound else "",
            metrics={"efr_uv": Metric(None), "efr_published_uv": Metric(None)},
            warnings=warnings + self.doubts(result.response),
            plots=[Plot(analysis.name, "Hz", "µV", [])],
        )
        return self._measured(result) if self.running.averager.measurable else result

    def _measured(self, result: RecordingResult) -> RecordingResult:
        averager, present = self.running.averager, result.response == "present"
        mean, variance = averager.mean(), averager.variance()
        lines, deviations = self.lines(mean), self.lines(averager.deviations())
        noise = variance[: self._width].reshape(-1, 2).sum(axis=1)
        sizes, draws = without_noise(lines, noise), without_noise(lines + deviations, noise)
        published = self._published(lines, deviations)
        metrics = {
            "efr_uv": estimate(sizes.sum(), draws.sum(axis=1).std(), present),
            "efr_published_uv": estimate(published.mean(), published.std(), present),
        }
        harmonics, marks = [], []
        for k, frequency in enumerate(self.frequencies_hz.tolist()):
            # Noise alone passes three times its mean power in one case of twenty.
            detected = bool(present and abs(lines[k]) ** 2 > 3 * noise[k])
            metrics[f"harmonic{k + 1}_uv"] = estimate(sizes[k], draws[:, k].std(), detected)
            harmonics.append(
                Harmonic(
                    frequency_hz=frequency,
                    amplitude_uv=float(sizes[k]),
                    phase_rad=float(np.angle(lines[k])),
                    noise_sd_uv=math.sqrt(noise[k] / 2),
                    phase_locking=float(abs(self.lines(mean[self._width :])[k])),
                )
            )
            if detected:
                marks.append(Mark(f"{frequency:g}", frequency, float(abs(lines[k]) * self._gain[2 * k])))
        axis, floor = listed(self._spectrum_hz), variance[self._spectrum].reshape(-1, 2).sum(axis=1)
        traces = [
            Trace("response", axis, listed(np.abs(mean[self._spectrum].view(np.complex128)))),
            Trace("noise floor", axis, listed(np.sqrt(floor)), "noise"),
        ]
        return msgspec.structs.replace(
            EfrDetails.changed(result, harmonics=harmonics),
            snr_db=decibels(float(np.sum(np.abs(lines) ** 2) / noise.sum()) - 1) if noise.sum() else None,
            metrics=metrics,
            waveform=self._waveform(),
            plots=[Plot(result.name, "Hz", "µV", traces, marks)],
        )

    def _published(self, lines: Complexes, deviations: Complexes) -> Floats:
        """Draws of the papers' marker: their own at the end of their method, else from our bootstrap."""
        response: Complexes = lines + deviations
        running, noise = self.running, deviations
        if isinstance(running, PublishedAverage) and running.settled:
            response = self.lines(running.draws(slice(self._width), self.analysis.draws[0]))
            noise = self.lines(running.draws(slice(self._width), self.analysis.draws[1], negated=True))
        return efr_marker(response, noise, 4.0 if isinstance(self.analysis.sound, ModulatedNoise) else 0.0)

    def _waveform(self) -> Waveform:
        averager, count = self.running.averager, 3 * self._spectrum_hz.size

        def in_time(vector: Floats) -> list[float]:
            return listed(np.fft.irfft(vector[self._spectrum].view(np.complex128), count) * count / 2)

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


def _peak_to_peak(vectors: Floats) -> Floats:
    return vectors[:, -2] - vectors[:, -1]


def without_noise(lines: Complexes, variance: Floats) -> Floats:
    """Amplitudes with the noise taken out in power. They may be negative, which keeps their mean right."""
    power = np.abs(lines) ** 2 - variance / 2
    sizes: Floats = np.sign(power) * np.sqrt(np.abs(power))
    return sizes


def _harmonics_in_reach(analysis: EfrAnalysis, source: StreamInfo) -> Floats:
    wanted = analysis.modulation_hz * np.arange(1, analysis.harmonics + 1)
    carried = wanted < 0.47 * source.rate_hz
    # A session can still change its amplifier's rate. A file gives what it has.
    needed = wanted[0] if analysis.sound is None or analysis.from_file else wanted[-1]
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


def efr_marker(response: Complexes, noise: Complexes, above_sd: float = 0.0) -> Floats:
    """For each draw × harmonics: the sum of the amplitudes less their noise floors.

    A harmonic counts where it stands `above_sd` standard deviations of the floor above the floor.
    """
    floor = np.abs(noise)
    excess = np.abs(response) - floor.mean(axis=0)
    marker: Floats = np.sum(excess * (excess > above_sd * floor.std(axis=0)), axis=1)
    return marker
