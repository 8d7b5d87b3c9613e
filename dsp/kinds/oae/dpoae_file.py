"""The distortion product in a recording of two steady tones."""

import math

import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.details import Details
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import DpoaeDetails
from stillear.dsp.kinds.oae.dpoae import DpoaeAnalysis
from stillear.dsp.kinds.oae.lines import Lines, db_spl
from stillear.dsp.kinds.oae.microphone import file_input, judged
from stillear.dsp.kinds.oae.sounds import Primaries
from stillear.dsp.kinds.oae.tone_fit import TAPER, Fitted, ToneFit
from stillear.dsp.results import RecordingResult

FRAME_S = 0.1
STEADY_DB = 3.0
"""A frame counts if both tones are this close to their usual level."""
_SEARCH = 0.01
"""How far from its stated frequency a tone is looked for, as a share of it."""
_NEIGHBOURS = 5
_LEAST_BEATS = 5.9
"""Six bins from one tone to the next, less what rounding their frequencies takes off."""


def dpoae_in(
    name: str, pressure_pa: Floats, rate_hz: float, options: FileOptions, rule: StopRule
) -> RecordingResult:
    """A long recording is averaged frame by frame, as a session would. A short one is fitted whole."""
    f1_hz, f2_hz = _stated(options, rate_hz)
    if options.window_ms:
        first, last = (max(round(ms * rate_hz / 1000), 0) for ms in options.window_ms)
        pressure_pa = pressure_pa[first:last]
    beat_s = 1 / min(f2_hz - f1_hz, 2 * f1_hz - f2_hz)
    if len(pressure_pa) < _LEAST_BEATS * beat_s * rate_hz:
        raise InputError(
            f"{name} gives {1000 * len(pressure_pa) / rate_hz:.3g} ms, too little to tell the emission from "
            f"these tones. Give {math.ceil(1000 * _LEAST_BEATS * beat_s)} ms or more."
        )
    pressure_pa = _sounding(pressure_pa, f1_hz / rate_hz, round(4 * beat_s * rate_hz))
    frame = round(max(FRAME_S, 12 * beat_s) * rate_hz)
    if len(pressure_pa) < rule.least * frame:
        found = _buffer(name, pressure_pa, rate_hz, (f1_hz, f2_hz), beat_s, rule)
    else:
        frames = pressure_pa[: len(pressure_pa) // frame * frame].reshape(-1, frame)
        found = _stream(name, frames, rate_hz, (f1_hz, f2_hz), rule)
    return DpoaeDetails.changed(found, species=options.species or "human")


def _stated(options: FileOptions, rate_hz: float) -> tuple[float, float]:
    if options.primaries_hz is None:
        raise InputError("A DPOAE needs the frequencies of its two tones. Give --primaries F1,F2 in Hz.")
    f1_hz, f2_hz = sorted(options.primaries_hz)
    if not (f1_hz >= 100 and 1.03 * f1_hz <= f2_hz <= 1.8 * f1_hz):
        raise InputError(
            f"Tones of {f1_hz:g} and {f2_hz:g} Hz give no emission at 2 f1 - f2. Give --primaries in Hz, "
            "with f2 from 1.03 to 1.8 times f1."
        )
    if f2_hz >= 0.47 * rate_hz:
        raise InputError(f"A rate of {rate_hz:g} Hz cannot carry a tone of {f2_hz:g} Hz. Check --primaries.")
    return f1_hz, f2_hz


def _sounding(pressure_pa: Floats, cycles_per_sample: float, block: int) -> Floats:
    """Without any silence or ramp before and after the tones."""
    blocks = pressure_pa[: len(pressure_pa) // block * block].reshape(-1, block)
    probe = np.hanning(block) * np.exp(2j * np.pi * cycles_per_sample * np.arange(block))
    sizes = np.hypot(blocks @ probe.real, blocks @ probe.imag)
    first, last = np.flatnonzero(sizes >= 0.7 * np.quantile(sizes, 0.9))[[0, -1]]
    start = (first + 1) * block if first else 0
    stop = last * block if last < len(sizes) - 1 else len(pressure_pa)
    return pressure_pa[start:stop] if stop - start >= 2 * block else pressure_pa


def _found(name: str, frames: Floats, rate_hz: float, stated: tuple[float, float]) -> list[float]:
    """The tones' true frequencies. People round them, and two sound cards never share a clock."""
    count = frames.shape[1]
    some = frames[:: math.ceil(len(frames) / 64)]
    windowed = (some - some.mean(axis=1, keepdims=True)) * np.hanning(count + 2)[1:-1]
    power = np.quantile(np.abs(np.fft.rfft(windowed, 8 * count)) ** 2, 0.75, axis=0) + 1e-300
    step_hz, found = rate_hz / (8 * count), []
    for hz in stated:
        width, wide = max(_SEARCH * hz / step_hz, 8), max(0.1 * hz / step_hz, 80)
        low, high = round(hz / step_hz - width), round(hz / step_hz + width)
        peak = low + int(power[low:high].argmax())
        around = power[max(round(peak - wide), 0) : round(peak + wide)]
        alone = power[peak] >= power[max(peak - 12, 0) : peak + 13].max()
        if not alone or power[peak] < 30 * np.median(around):
            start = round(200 / step_hz)
            raise InputError(
                f"{name} has no steady tone near {hz:g} Hz; its strongest sound is at "
                f"{(start + power[start:].argmax()) * step_hz:.0f} Hz. Check --primaries and the channel."
            )
        before, at, after = np.log(power[peak - 1 : peak + 2])
        found.append(float(peak + (before - after) / (2 * (before - 2 * at + after))) * step_hz)
    return found


def _analysis(
    name: str, tones_hz: list[float], primaries: Floats, seconds: float, rule: StopRule
) -> DpoaeAnalysis:
    l1_db, l2_db = (round(db_spl(float(each) ** 2), 2) for each in primaries)
    f1_hz, f2_hz = tones_hz
    sound = Primaries(
        level_db=max(l1_db, l2_db), f1_hz=f1_hz, f2_hz=f2_hz, l1_db=l1_db, l2_db=l2_db, duration_s=seconds
    )
    return DpoaeAnalysis(
        name=name, period_s=seconds, rule=rule, sound=sound, f2_hz=f2_hz, starts_s=(0.0,), window_s=seconds
    )


def _stream(
    name: str, frames: Floats, rate_hz: float, stated: tuple[float, float], rule: StopRule
) -> RecordingResult:
    tones_hz, count = _found(name, frames, rate_hz, stated), frames.shape[1]
    fit = ToneFit(tones_hz[0], tones_hz[1], np.arange(count) / rate_hz)
    sizes = np.array([fit(each).primaries for each in frames]) + 1e-30
    # Gaps in the tones must not set their usual level.
    weaker = sizes.min(axis=1)
    usual = np.median(sizes[weaker >= np.quantile(weaker, 0.9) / 4], axis=0)
    steady = (np.abs(20 * np.log10(sizes / usual)) < STEADY_DB).all(axis=1)
    if not steady.any():
        raise InputError(f"The two tones in {name} are never steady. Give a recording of one pair of tones.")
    analysis = _analysis(name, _tidy(tones_hz, stated, rate_hz / count), usual, count / rate_hz, rule)
    recording = analysis.start(file_input(rate_hz), generator(0, "bootstrap"))
    for frame, usable in zip(frames, steady, strict=True):
        if usable:
            recording.add(Epoch(frame[:, None]))
        else:
            recording.reject("the two tones were not at their usual level")
    recording.finish("end", "the file ended")
    return recording.result()


def _tidy(found: list[float], stated: tuple[float, float], bin_hz: float) -> list[float]:
    """The stated frequencies, where the recording cannot tell them from those found."""
    return [given if abs(hz - given) < 1e-3 * bin_hz else hz for hz, given in zip(found, stated, strict=True)]


def _buffer(
    name: str, pressure_pa: Floats, rate_hz: float, stated: tuple[float, float], beat_s: float, rule: StopRule
) -> RecordingResult:
    count = len(pressure_pa)
    times, bin_hz = np.arange(count) / rate_hz, rate_hz / count
    tones_hz = _tidy(_found(name, pressure_pa[None], rate_hz, stated), stated, bin_hz)
    # The noise is read short of the next tones, where the fit leaves holes.
    neighbours = min(_NEIGHBOURS, int((count / rate_hz / beat_s - 1.75) * (1 - TAPER)))
    fit = ToneFit(tones_hz[0], tones_hz[1], times, neighbours=neighbours)
    fitted = fit(pressure_pa)
    if on_bins := _on_bins(tones_hz, fitted, bin_hz):
        plain = ToneFit(on_bins[0], on_bins[1], times, neighbours=neighbours, periodic=True)(pressure_pa)
        # Rumble or a ramp can still leak into an untapered fit.
        if plain.noise < 8 * fitted.noise:
            tones_hz, fitted = on_bins, plain
    analysis = _analysis(name, tones_hz, fitted.primaries, count / rate_hz, rule)
    bound = analysis.bound(file_input(rate_hz))
    lines = Lines(np.array([abs(fitted.product) ** 2]), np.array([fitted.noise]), fit.freedom)
    result = analysis.blank(judged(analysis, lines, bound), bound)
    noise = f"Its noise was the mean power of {fit.freedom} frequencies beside it."
    result = DpoaeDetails.changed(
        result, phase_rad=float(np.angle(fitted.product)), methods=[*Details.of(result).methods, noise]
    )
    shown = analysis.shown_bins(count, rate_hz)
    rest = np.abs(np.fft.rfft(fitted.rest)[shown]) ** 2
    plot = analysis.spectrum_plot(lines, fitted.primaries, np.fft.rfftfreq(count, 1 / rate_hz)[shown], rest)
    return analysis.measured(result, bound, lines, fitted.primaries, plot)


def _on_bins(tones_hz: list[float], fitted: Fitted, bin_hz: float) -> list[float] | None:
    """The nearest bins, if taking the tones to lie on them leaks less into the product than its noise."""
    bins = np.array(tones_hz) / bin_hz
    offsets = np.abs(bins - bins.round())
    leak = float(fitted.primaries @ (offsets / np.abs(bins - (2 * bins[0] - bins[1]))))
    on_bins: list[float] = (bins.round() * bin_hz).tolist()
    return on_bins if offsets.max() < 0.1 and leak < 0.5 * math.sqrt(fitted.noise) else None
