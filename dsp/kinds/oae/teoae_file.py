"""The emission in a recording of clicks or tone bursts, or in an average of them."""

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import Mode, TeoaeDetails
from stillear.dsp.kinds.oae.echo import EchoAverage, pe_spl, reach_ms
from stillear.dsp.kinds.oae.find_stimuli import APART_MS, as_trials, find_stimuli
from stillear.dsp.kinds.oae.lines import Lines
from stillear.dsp.kinds.oae.microphone import file_input, judged, undecided
from stillear.dsp.kinds.oae.teoae import BEFORE_MS, CLICK_WINDOW_MS, RINGING_MS, TeoaeAnalysis
from stillear.dsp.results import RecordingResult

BAND_HZ = (250.0, 6000.0)
"""That of Keshishzadeh & Verhulst (2019)."""
LONGEST_BUFFER_S = 0.25
_LEAD_MS = 3.0
"""Of the recording before the window, so that the filter has settled."""


def teoae_in(
    name: str,
    pressure_pa: Floats,
    rate_hz: float,
    options: FileOptions,
    rule: StopRule,
    onsets: Floats | None,
) -> RecordingResult:
    """A buffer's times count from its first sample, a stream's from each stimulus."""
    if pressure_pa.ndim == 2 or (onsets is None and len(pressure_pa) <= LONGEST_BUFFER_S * rate_hz):
        return _buffer(name, np.atleast_2d(pressure_pa), rate_hz, options, rule)
    delay = (options.delay_ms or 0.0) * rate_hz / 1000
    starts = (
        find_stimuli(pressure_pa, rate_hz)
        if onsets is None
        else np.round(np.sort(onsets) + delay).astype(int)
    )
    if onsets is None and len(starts) == 1 and np.ptp(pressure_pa) > 30 * pressure_pa.std():
        return _buffer(name, pressure_pa[None], rate_hz, options, rule)
    return _stream(name, pressure_pa, rate_hz, options, rule, starts)


def _peaks_ms(stimulus: Floats, rate_hz: float) -> list[float]:
    """Of each click, or each cycle of a burst: the peaks over half the largest, and of its sign."""
    upright = stimulus * np.sign(stimulus[np.abs(stimulus).argmax()])
    over = np.flatnonzero(upright > upright.max() / 2)
    runs = np.split(over, np.flatnonzero(np.diff(over) > 1) + 1)
    return [1000 * float(run[upright[run].argmax()]) / rate_hz for run in runs if len(run)]


def _analysis(
    name: str,
    average_pa: Floats,
    rate_hz: float,
    options: FileOptions,
    rule: StopRule,
    period_s: float,
    mode: Mode = "linear",
    zero_ms: float = 0.0,
) -> tuple[TeoaeAnalysis, list[float]]:
    """For an average whose time 0 is `zero_ms` after its first sample; also the stimulus's peaks."""
    average_pa = average_pa - np.median(average_pa)
    end_ms, window_ms = 1000 * len(average_pa) / rate_hz - zero_ms, options.window_ms
    if window_ms:
        late_ms = options.delay_ms or 0.0
        window_ms = (window_ms[0] - late_ms, window_ms[1] - late_ms)
        before = average_pa[: max(round((window_ms[0] + zero_ms) * rate_hz / 1000), 1)]
        peaks = [ms - zero_ms for ms in _peaks_ms(before, rate_hz)] or [0.0]
    else:
        peaks = [ms - zero_ms for ms in _peaks_ms(average_pa, rate_hz)] or [0.0]
        peaks = [ms for ms in peaks if ms < peaks[0] + APART_MS]
        start, stop = (round(peaks[-1] + ms, 1) for ms in CLICK_WINDOW_MS)
        window_ms = (start, min(stop, round(end_ms - 0.07 * (end_ms - start), 1)))
    if window_ms[0] < 1 or window_ms[1] > end_ms or window_ms[1] - window_ms[0] < 3:
        raise InputError(
            f"{name} lasts {end_ms:.3g} ms from one stimulus to the next or to its end, and a window of "
            f"{window_ms[0]:g}-{window_ms[1]:g} ms does not fit. Give a --window of 3 ms or more after "
            "the stimulus."
        )
    band_hz = options.band_hz or (BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate_hz))
    first_ms = min(max(window_ms[0] - _LEAD_MS, peaks[-1] + RINGING_MS), max(reach_ms(window_ms)[0], 0.5))
    first_ms = max(first_ms, min(peaks[-1] + RINGING_MS, window_ms[0]))
    analysis = TeoaeAnalysis(
        name=name,
        period_s=period_s,
        rule=rule,
        level_db=round(pe_spl(average_pa[: round((first_ms + zero_ms) * rate_hz / 1000)]), 2),
        mode=mode,
        band_hz=band_hz,
        window_ms=window_ms,
        kept_ms=(first_ms, min(reach_ms(window_ms)[1] + 2 * _LEAD_MS, end_ms - 1000 / rate_hz)),
    )
    return analysis, peaks


def _buffer(
    name: str, rows_pa: Floats, rate_hz: float, options: FileOptions, rule: StopRule
) -> RecordingResult:
    rows_pa = rows_pa[:, round((options.delay_ms or 0.0) * rate_hz / 1000) :]
    if rows_pa.shape[1] < 64:
        raise InputError(f"{name} ends before the sound arrives. Check --delay-ms.")
    mean_pa = rows_pa.mean(axis=0) - np.median(rows_pa)
    analysis, peaks = _analysis(name, mean_pa, rate_hz, options, rule, len(mean_pa) / rate_hz)
    kept, echo = analysis.echo(rate_hz)
    traces, bound = echo.filtered(rows_pa[:, kept]), analysis.bound(file_input(rate_hz))
    average = EchoAverage(traces.mean(axis=0))
    if len(traces) == 2:
        powers = np.abs(echo.spectrum(np.array([average.mean, (traces[0] - traces[1]) / 2]))) ** 2
        average = EchoAverage(average.mean, traces, Lines(powers[0], powers[1], 1.0, echo.redundancy))
    result = analysis.blank(judged(analysis, average.lines, bound), bound)
    result = TeoaeDetails.changed(result, stimulus_peaks_ms=peaks)
    if average.lines is None:
        result.warnings.append(
            f"{name} is one average with no replicate, so it has no noise floor or verdict."
        )
    else:
        result = analysis.against_rig(result, average.lines, bound)
    return _unless_stimulus(echo.describe(result, average, mean_pa[: kept.start]), mean_pa, kept)


def _unless_stimulus(result: RecordingResult, average_pa: Floats, kept: slice) -> RecordingResult:
    if np.ptp(average_pa[kept]) <= 3 * np.ptp(average_pa[: kept.start]):
        return result
    warning = (
        f"{result.name} is louder in the window than before it, so the window may hold the stimulus. "
        "Check --window."
    )
    return msgspec.structs.replace(undecided(result), warnings=[*result.warnings, warning])


def _stream(
    name: str, pressure_pa: Floats, rate_hz: float, options: FileOptions, rule: StopRule, starts: Ints
) -> RecordingResult:
    before, gaps = round(BEFORE_MS * rate_hz / 1000), np.diff(starts)
    count = min(int(np.quantile(gaps, 0.05)), round(0.1 * rate_hz)) if len(gaps) else 0
    starts = starts[(starts >= before) & (starts - before + count <= len(pressure_pa))]
    if len(starts) < 8 or count < APART_MS * rate_hz / 1000:
        raise InputError(
            f"{name} has too few clicks or bursts that stand clear of the noise ({len(starts)}). Give "
            f"8 or more, or one averaged buffer of up to {1000 * LONGEST_BUFFER_S:g} ms."
        )
    epochs = np.lib.stride_tricks.sliding_window_view(pressure_pa, count)[starts - before]
    mode, trials = as_trials(epochs, rate_hz)
    if len(trials) < 4:
        raise InputError(f"The stimuli in {name} differ in level. Give one level, or derived sets.")
    typical = np.median([loudest for _, loudest in trials[:500]], axis=0)
    period_s = float(np.median(gaps)) / rate_hz * len(starts) / len(trials)
    analysis, _ = _analysis(name, typical, rate_hz, options, rule, period_s, mode, 1000 * before / rate_hz)
    recording = analysis.start(file_input(rate_hz), generator(0, "bootstrap"))
    for index, trial in enumerate(trials):
        if recording.stop is None:
            # Alternate stimuli may be inverted, and each half must get both kinds.
            recording.add_reduced(*recording.vector(*trial), 1 - 2 * (index % 2))
    recording.finish("end", "the file ended")
    kept = analysis.echo(rate_hz)[0]
    return _unless_stimulus(recording.result(), typical, slice(kept.start + before, kept.stop + before))
