"""The reflex in a recording of the microphone that has no markers."""

import math
from itertools import pairwise

import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Bools, Floats, Ints
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.file import MOST_PA
from stillear.dsp.kinds.reflex.analysis import ReflexAnalysis
from stillear.dsp.kinds.reflex.change import BEFORE_S, END_S
from stillear.dsp.results import RecordingResult
from stillear.dsp.signal.clipping import clipped_samples

LEAST_TRIALS = 3
"""Of one level. Fewer may be trials of another level that a swallow made louder."""
_APART_DB = 1.5
_LAYOUT = (
    "A trial must be evenly spaced clicks with noise between them, and a rest after it. Check the file "
    "and its --channel."
)


def reflex_in(name: str, pressure_pa: Floats, rate_hz: float, options: FileOptions) -> list[RecordingResult]:
    """A recording for each level of the noise, as the microphone measured it."""
    if not np.abs(pressure_pa).max() <= MOST_PA:
        raise InputError(
            f"{name} has samples over 140 dB SPL, or that are not numbers. Check --full-scale-pa."
        )
    if rate_hz < 8000:
        raise InputError(f"{name} has a rate of {rate_hz:g} Hz. Record the reflex at 8,000 Hz or more.")
    trials, stray = _trials(_clicks(pressure_pa, rate_hz), rate_hz)
    if len(trials) < LEAST_TRIALS:
        raise InputError(f"{name} holds no series of reflex trials. {_LAYOUT}")
    levels, noisy = _noise_levels(name, pressure_pa, trials, rate_hz)
    groups = _by_level(name, levels)
    # The clicks up to the first burst find the ear at rest.
    resting, after = trials[:, : noisy.argmax() + 1], trials[:, 1:][:, noisy]
    rails = [pressure_pa.min(), pressure_pa.max()] if clipped_samples(pressure_pa) else []
    found, margin = [], round(-BEFORE_S * rate_hz)
    for level, members in groups.items():
        analysis = ReflexAnalysis(
            name=f"{name}-{level:g}",
            period_s=float(np.median(np.diff(trials[:, 0]))) / rate_hz,
            rule=StopRule(least=5, look=1),
            level_db=level,
            methods=(
                "The noise's level was measured at the microphone. The clicks after its bursts were compared "
                "with those before, and drift was taken out by the neighbouring trials.",
            ),
        )
        recording = analysis.revised(options).start(
            StreamInfo(rate_hz=rate_hz), generator(0, name, str(level))
        )
        for at in members:
            places, shares = _contrast(resting, after, at)
            clicks = pressure_pa[places[:, None] + recording.window.offsets]
            if np.isin(pressure_pa[trials[at, 0] - margin : trials[at, -1] + margin], rails).any():
                recording.reject("clipped")
            else:
                recording.add_clicks(clicks, shares, len(places) - after.shape[1])
        recording.finish("end")
        found.append(recording.result())
    if (lost := len(trials) + stray - sum(map(len, groups.values()))) > 0.1 * len(trials):
        found[0].warnings.append(
            f"About {lost} trials of {name} are left out: they lack a click, or a clear level of noise."
        )
    return found


def _clicks(pressure_pa: Floats, rate_hz: float) -> Ints:
    """The peak of each. The noise may be louder, but only a click has quiet on both sides."""
    frame = round(rate_hz / 1000)
    slope = np.diff(pressure_pa[: (len(pressure_pa) - 1) // frame * frame + 1]).reshape(-1, frame)
    energy = np.einsum("ij,ij->i", slope, slope)
    before, after = 1 - round(1000 * BEFORE_S), 2 + round(1000 * END_S)
    if len(energy) <= before + after:
        return np.zeros(0, int)
    around = np.lib.stride_tricks.sliding_window_view(energy, before + 1 + after)
    beside = np.maximum(around[:, 1 : before - 2].max(axis=1), around[:, before + 6 : -2].max(axis=1))
    found = before + np.flatnonzero((around.argmax(axis=1) == before) & (around[:, before] > 20 * beside))
    return np.asarray(found * frame + np.abs(slope[found]).argmax(axis=1))


def _trials(clicks: Ints, rate_hz: float) -> tuple[Ints, int]:
    """Trials × clicks, and about how many more were broken. One that lacks a click might lack its first."""
    gaps = np.diff(clicks)
    if not (wide := gaps[gaps > 0.04 * rate_hz]).size:
        return np.zeros((0, 0), int), 0
    spacing = np.quantile(wide, 0.3, method="lower")
    runs = [
        run for run in np.split(clicks, 1 + np.flatnonzero(abs(gaps / spacing - 1) > 0.1)) if len(run) > 1
    ]
    sizes = np.bincount([len(run) for run in runs])
    count = int(np.argmax(sizes * np.arange(len(sizes))))
    stray = sum(len(run) for run in runs if len(run) != count)
    return np.array([run for run in runs if len(run) == count]), math.ceil(stray / count)


def _noise_levels(name: str, pressure_pa: Floats, trials: Ints, rate_hz: float) -> tuple[Floats, Bools]:
    """Each trial's, in dB SPL, or NaN if the ear's own noise hides it; and which of its gaps hold a burst."""
    from scipy.signal import butter, sosfilt

    above_rumble, frame = butter(4, 300, "highpass", fs=rate_hz, output="sos"), round(0.01 * rate_hz)

    def plateau(start: int, stop: int) -> float:
        """The power while a burst is fully on."""
        filtered = sosfilt(above_rumble, pressure_pa[start:stop] - pressure_pa[start])
        powers = np.mean(filtered[: len(filtered) // frame * frame].reshape(-1, frame) ** 2, axis=1)
        on = powers[powers >= powers.max() / 4]
        return float(np.mean(on[1:-1] if len(on) > 2 else on))

    after, before = round(END_S * rate_hz), round(-BEFORE_S * rate_hz)
    powers = np.array([[plateau(a + after, b - before) for a, b in pairwise(each)] for each in trials])
    spacing = trials[0, 1] - trials[0, 0]
    floor = np.median([plateau(each[0] - spacing + after, each[0] - before) for each in trials[1:]])
    loudest = np.median(powers[np.argsort(powers.max(axis=1))[-2 * LEAST_TRIALS :]], axis=0)
    if loudest.max() <= 4 * floor:
        raise InputError(f"The microphone of {name} hears no noise between the clicks. {_LAYOUT}")
    noisy = loudest > max(loudest.max() / 10, 2 * floor)
    # A swallow only adds.
    own = np.quantile(powers[:, noisy], 0.25, axis=1) - floor
    return 10 * np.log10(np.where(own > floor, own, np.nan) / REFERENCE_PA**2), noisy


def _by_level(name: str, levels_db: Floats) -> dict[float, Ints]:
    """The trials of each level, in the order of their playing."""
    order = np.argsort(levels_db)[: np.count_nonzero(np.isfinite(levels_db))]
    groups = np.split(order, 1 + np.flatnonzero(np.diff(levels_db[order]) > _APART_DB))
    groups = [np.sort(each) for each in groups if len(each) >= LEAST_TRIALS]
    if not groups or any(np.ptp(np.quantile(levels_db[each], (0.2, 0.8))) > _APART_DB for each in groups):
        raise InputError(
            f"The noise in {name} does not keep to steady levels. Record several trials at each level, "
            "in steps of 2 dB or more."
        )
    return {round(2 * float(np.median(levels_db[each]))) / 2: each for each in groups}


def _contrast(resting: Ints, after: Ints, at: int) -> tuple[Ints, Floats]:
    """One trial's clicks and their shares. The resting clicks of its two neighbours give the drift."""
    earlier, later = max(at - 1, 0), min(at + 1, len(resting) - 1)
    lag = (after[at].mean() - resting[at].mean()) / (resting[later, 0] - resting[earlier, 0])
    shares = np.zeros(later + 1 - earlier)
    np.add.at(shares, [0, at - earlier, -1], [lag, -1, -lag])
    return (
        np.concatenate([resting[earlier : later + 1].ravel(), after[at]]),
        np.concatenate(
            [
                np.repeat(shares, resting.shape[1]) / resting.shape[1],
                np.full(after.shape[1], 1 / after.shape[1]),
            ]
        ),
    )
