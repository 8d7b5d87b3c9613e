"""The envelope-following response to a modulated tone or noise."""

import math

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.published import PublishedAverage
from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Bools, Complexes, Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.metrics import decibels, estimate, listed
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.efr.details import EfrDetails, Harmonic
from stillear.dsp.kinds.efr.rates import APART, crowding, harmonic_of, line_basis, neighbours
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis, noiseless_epoch
from stillear.dsp.kinds.evoked.recording import CLAMP, EvokedRecording
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, UpperBound, Waveform
from stillear.dsp.signal.filters import EpochFilter, butterworth_gain
from stillear.dsp.signal.hum import MAINS_HZ, HumWatch, in_step, off_mains_hz
from stillear.dsp.signal.stimuli import ModulatedNoise, ModulatedTone

BAND_HZ = (60.0, 1500.0)
SMALLEST_UV = 0.05
"""The EFR that the data must exclude before it is absent. The model's most damaged ear gives about this."""
SMALLEST_TONE_UV = 0.02
"""The same for one of several tones, whose responses are smaller."""


class EfrAnalysis(EvokedAnalysis, frozen=True, kw_only=True):
    modulation_hz: float
    harmonics: int = 5
    draws: tuple[int, int] = (400, 1500)
    """Of the response and of the noise floor, in the published method."""
    beside_hz: tuple[float, ...] = ()
    """The rates of the other tones that play at the same time."""
    played_in: str = ""
    """What it and those tones are called together."""

    test = "efr"
    own_options = ("modulation_hz", "harmonics")

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "EfrRecording":
        return EfrRecording(self, source, rng)

    def revised(self, options: FileOptions) -> "EvokedAnalysis":
        rates = options.rates_hz
        if options.test in (None, self.test) and rates and (self.beside_hz or len(rates) > 1):
            if {*rates} != {self.modulation_hz, *self.beside_hz}:
                raise InputError(f"--modulation cannot change the tones of {self.name}. Leave it out.")
            rates = ()
        return super().revised(msgspec.structs.replace(options, modulation_hz=rates[0] if rates else None))

    def applied_to_file(self, options: FileOptions) -> "EvokedAnalysis":
        """In a file, all the tones have the same markers."""
        return msgspec.structs.replace(super().applied_to_file(options), train=None)

    def predict(self, response: Floats, rate_hz: float) -> dict[str, float]:
        recording = self.start(StreamInfo(rate_hz=rate_hz, delay_ms=0.0), np.random.default_rng(0))
        vector, _ = recording.reduce(noiseless_epoch(response, recording.cut), 0.0)
        sizes = np.abs(recording.lines(vector)).tolist()
        harmonics = {f"harmonic{number}_uv": size for number, size in enumerate(sizes, 1)}
        return {"efr_uv": sum(sizes), "efr_published_uv": sum(sizes), **harmonics}

    def cautions(self, mains_hz: float | None) -> list[str]:
        if self.beside_hz:
            seconds = (self.window_ms[1] - self.window_ms[0]) / 1000
            caution = (
                f"{self.name} lies on a harmonic of the {mains_hz} Hz mains, so it will never be called a "
                "response. Give that tone another rate."
            )
            near = mains_hz and off_mains_hz(np.array(self.modulation_hz), mains_hz) * seconds < APART
            return [caution] * bool(near)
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
        start, stop = analysis.window(source)
        # Whole cycles, so that no harmonic leaks into another.
        cycles = math.floor((stop - start) * analysis.modulation_hz / 1000 + 1e-6)
        if cycles < 2:
            raise InputError(
                f"A window of {stop - start:g} ms holds under two cycles of {analysis.modulation_hz:g} Hz. "
                "Lengthen the window."
            )
        if not analysis.beside_hz:
            stop = start + 1000 * cycles / analysis.modulation_hz
        self.window_ms, seconds = (start, stop), (stop - start) / 1000
        self.frequencies_hz, others_hz = _lines(analysis, source, seconds)
        published = analysis.method == "published"
        cut = EpochFilter(
            source.rate_hz, analysis.band_hz, (start, stop), delay_ms=delay, published=published
        )
        per_ms = source.rate_hz / 1000
        self.core = (math.floor((start + delay) * per_ms), math.floor((stop + delay) * per_ms))
        time = cut.time_ms
        # The end samples count by their share inside the window, which makes it the same at any rate.
        inside = np.clip((np.minimum(time - start, stop - time)) * per_ms + 0.5, 0, 1)
        self._basis = line_basis(time / 1000, inside, self.frequencies_hz, others_hz)
        self._unfiltered: Floats | None = None
        if analysis.beside_hz and source.joined:
            # Steady tones fill a stored epoch to its ends, where a filter would reach into the next one.
            raw_s = np.arange(*self.core) / source.rate_hz - delay / 1000
            self._unfiltered = line_basis(raw_s, np.ones(raw_s.size), self.frequencies_hz, others_hz, True)
        self._hum = HumWatch(time.size, source.rate_hz)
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

    def add(self, epoch: Epoch) -> None:
        if self.stop is None and self.source.mains_hz is None:
            self._hum.add(epoch.trace[self.cut.cover])
        super().add(epoch)

    def _on_mains(self) -> dict[float, Bools]:
        """By mains frequency, the harmonics that its hum could pass for.

        One of several tones is never trusted there. A tone alone is, where jitter has averaged the hum away.
        """
        stated, near_hz = self.source.mains_hz, APART * 1000 / (self.window_ms[1] - self.window_ms[0])
        suspects: list[float] = [stated] if stated else [*self._hum.possible()]
        if not self.analysis.beside_hz:
            steady = in_step(self.onsets, self.source.joined)
            suspects = [each for each in suspects if each in steady and (stated or each in self._hum.seen())]
            near_hz = min(near_hz, 2.0)
        near = {each: off_mains_hz(self.frequencies_hz, each) < near_hz for each in suspects}
        return {each: lines for each, lines in near.items() if lines.any()}

    def _without_mains(self, result: RecordingResult) -> tuple[RecordingResult, Bools]:
        """With the verdict of the harmonics that are clear of the mains, and which those are."""
        clear, name = np.ones(self.frequencies_hz.size, bool), self.analysis.name
        if not (found := self._on_mains()):
            return result, clear
        clear &= ~np.any(list(found.values()), axis=0)
        mains = f"the {' or '.join(f'{each:g}' for each in found)} Hz mains"
        remedy = "" if self.source.mains_hz else " If the mains was another, give --mains."
        p_value, tested = None, self.running.averager.tested() if self.running.averager.measurable else None
        if not clear[0]:
            clear[:] = True
            warning = (
                f"{name} lies on a harmonic of {mains}, so hum can pass for a response, and none is claimed. "
                f"Use another rate.{remedy}"
            )
        else:
            lost = ", ".join(f"{each:g}" for each in self.frequencies_hz[~clear])
            warning = f"{name} leaves out {lost} Hz, where {mains} has a harmonic too.{remedy}"
            p_value = tested.part(np.repeat(clear, 2)).p_value() if tested else None
        doubted = result.response == "present" and (p_value is None or p_value >= self.analysis.rule.alpha)
        return msgspec.structs.replace(
            result,
            response="inconclusive" if doubted else result.response,
            p_value=p_value,
            warnings=[warning, *result.warnings],
        ), clear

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
        if self._unfiltered is not None:
            first, last = (edge - self.span[0] for edge in self.core or self.span)
            filtered = samples[first:last] @ self._unfiltered * self._gain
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
        return UpperBound("efr_uv", size, SMALLEST_TONE_UV if self.analysis.beside_hz else SMALLEST_UV)

    def false_responses(self) -> list[str]:
        warning = (
            f"{self.analysis.name} has one polarity, so electrical pickup of the stimulus does not cancel, "
            f"and can pass for a response. Alternate the polarity, and give each its own marker. {CLAMP}"
        )
        return [warning] * self.one_polarity

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, sound = self.analysis, self.analysis.sound
        settings = msgspec.structs.replace(self.details(), window_ms=list(self.window_ms))
        details = EfrDetails(
            **msgspec.structs.asdict(settings),
            modulation_hz=analysis.modulation_hz,
            played_in=analysis.played_in or None,
            unfiltered=self._unfiltered is not None,
        )
        warnings = []
        if self.frequencies_hz.size < analysis.harmonics:
            warnings.append(
                f"{analysis.name} sums only {self.frequencies_hz.size} of {analysis.harmonics} harmonics: "
                f"the others lie {'on those of another tone, or ' * bool(analysis.beside_hz)}beyond the band "
                "or the sample rate."
            )
        result = msgspec.structs.replace(
            details.onto(result),
            test="efr",
            residual_noise_nv=self.running.noise,
            level_db=analysis.level_db,
            level_scale=analysis.level_scale,
            frequency_hz=sound.carrier_hz if isinstance(sound, ModulatedTone) else None,
            stimulus=analysis.stimulus,
            metrics={"efr_uv": Metric(None), "efr_published_uv": Metric(None)},
            warnings=warnings + self.doubts(result.response),
            plots=[Plot(analysis.name, "Hz", "µV", [])],
        )
        result, clear = self._without_mains(result)
        return self._measured(result, clear) if self.running.averager.measurable else result

    def _measured(self, result: RecordingResult, clear: Bools) -> RecordingResult:
        averager, present = self.running.averager, result.response == "present"
        mean, variance = averager.mean(), averager.variance()
        lines, deviations = self.lines(mean), self.lines(averager.deviations())
        noise = variance[: self._width].reshape(-1, 2).sum(axis=1)
        sizes, draws = without_noise(lines, noise), without_noise(lines + deviations, noise)
        published = self._published(lines, deviations, clear)
        metrics = {
            "efr_uv": estimate(sizes[clear].sum(), draws[:, clear].sum(axis=1).std(), present),
            "efr_published_uv": estimate(published.mean(), published.std(), present),
        }
        harmonics, marks = [], []
        for k, frequency in enumerate(self.frequencies_hz.tolist()):
            if not clear[k]:
                continue
            # Noise alone passes three times its mean power in one case of twenty.
            detected = bool(present and abs(lines[k]) ** 2 > 3 * noise[k])
            number = round(frequency / self.analysis.modulation_hz)
            metrics[f"harmonic{number}_uv"] = estimate(sizes[k], draws[:, k].std(), detected)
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
        if self.analysis.beside_hz and self.analysis.method != "published":
            del metrics["efr_published_uv"]
        power, noise_power = float(np.sum(np.abs(lines[clear]) ** 2)), noise[clear].sum()
        axis, floor = listed(self._spectrum_hz), variance[self._spectrum].reshape(-1, 2).sum(axis=1)
        traces = [
            Trace("response", axis, listed(np.abs(mean[self._spectrum].view(np.complex128)))),
            Trace("noise floor", axis, listed(np.sqrt(floor)), "noise"),
        ]
        return msgspec.structs.replace(
            EfrDetails.changed(result, harmonics=harmonics),
            snr_db=decibels(float(power / noise_power) - 1) if noise_power else None,
            metrics=metrics,
            waveform=self._waveform(),
            plots=[Plot(result.name, "Hz", "µV", traces, marks)],
        )

    def _published(self, lines: Complexes, deviations: Complexes, clear: Bools) -> Floats:
        """Draws of the papers' marker: their own at the end of their method, else from our bootstrap."""
        response: Complexes = lines + deviations
        running, noise = self.running, deviations
        if isinstance(running, PublishedAverage) and running.settled:
            response = self.lines(running.draws(slice(self._width), self.analysis.draws[0]))
            noise = self.lines(running.draws(slice(self._width), self.analysis.draws[1], negated=True))
        above_sd = 4.0 if isinstance(self.analysis.sound, ModulatedNoise) else 0.0
        return efr_marker(response[:, clear], noise[:, clear], above_sd)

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


def _lines(analysis: EfrAnalysis, source: StreamInfo, seconds: float) -> tuple[Floats, list[float]]:
    """The harmonics that are its own, and the frequencies that must not leak into them."""
    own, beside = _harmonics_in_reach(analysis, source), analysis.beside_hz
    if not beside:
        return own, []
    if problem := crowding([analysis.modulation_hz, *beside], seconds):
        raise InputError(f"In {analysis.played_in}, {problem}. Check --modulation and --window.")
    own = own[[not (at and harmonic_of(each, beside, seconds)) for at, each in enumerate(own.tolist())]]
    mains = [source.mains_hz] if source.mains_hz else MAINS_HZ
    return own, neighbours(own, [analysis.modulation_hz, *beside], mains, seconds, source.rate_hz)


def _harmonics_in_reach(analysis: EfrAnalysis, source: StreamInfo) -> Floats:
    wanted = analysis.modulation_hz * np.arange(1, analysis.harmonics + 1)
    carried = wanted < 0.47 * source.rate_hz
    # A session can still change its amplifier's rate. A file gives what it has.
    recorded = analysis.sound is None or analysis.from_file
    needed, share = (wanted[0], 0.49) if recorded else (wanted[-1], 0.47)
    carried[0] = True
    if needed >= share * source.rate_hz:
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
