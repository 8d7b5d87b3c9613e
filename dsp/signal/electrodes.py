"""Says what is wrong with an electrode, from about a second of its raw signal."""

from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Bools, Floats

LEAST_RMS_UV = 0.02
"""A tenth of the best amplifiers' own noise from 100 to 1500 Hz."""
TENSE_UV = 10.0
HUM_UV = 20.0
OFF_HUM_UV = 500.0
OFF_NOISE_UV = 1500.0
OFF_DRIFT_UV = 5000.0
"""Within one look. A blink or a cough moves the baseline by a few hundred."""
CMS_IN_RANGE = 1 << 20
"""In BioSemi's status word, whose low 16 bits are the triggers."""

_CMS_ADVICE = (
    "BioSemi's CMS is out of range, so no EEG is valid. Refit CMS and DRL, and look for a broken lead."
)
_ADVICE = {
    "missing": "sends values that are not numbers. Restart the amplifier's program.",
    "railed": "is at the end of the amplifier's range. Refit it and the ground electrode, or lower the gain.",
    "volts": 'is a million times too small: volts sent as microvolts. Set `unit = "V"` in the rig\'s [eeg].',
    "scale": 'is a million times too large: microvolts sent as volts. Set `unit = "uV"` in the rig\'s [eeg].',
    "flat": "is flat: the lead is dead or shorted. Check its plug, and the rig file's channel and unit.",
    "off": "has come off: it shows huge hum, noise or drift. Refit it with fresh gel.",
    "hum": "picks up mains hum. Scrub the skin again, balance the impedances, and move power cables away.",
    "muscle": "shows muscle noise. Support the head, and ask the listener to relax jaw and neck.",
}


class Electrode(msgspec.Struct, frozen=True, kw_only=True):
    """Figures are in µV rms."""

    name: str
    rms: float
    """From 100 to 1500 Hz, hum included."""
    hum: float
    """At the mains frequency and its harmonics."""
    muscle: float
    """From 30 to 500 Hz, without the hum."""
    problem: str | None = None
    advice: str = ""
    fatal: bool = False
    """Whether its data are useless, and not merely noisy."""


@lru_cache(maxsize=8)
def _layout(count: int, rate_hz: float, mains_hz: float | None) -> tuple[Floats, Floats]:
    """A window, and the weights (bins × 3) that turn its squared spectrum into band, hum and muscle power."""
    window = np.hanning(count + 2)[1:-1]
    frequency = np.fft.rfftfreq(count, 1 / rate_hz)
    frequency = frequency[frequency <= 1500]
    lines: Bools = np.zeros(len(frequency), bool)
    for mains in (mains_hz,) if mains_hz else (50, 60):
        harmonic = np.clip(np.rint(frequency / mains), 1, 9)
        lines |= np.abs(frequency - harmonic * mains) <= 2.5 * rate_hz / count
    muscle = (frequency >= 30) & (frequency <= 500)
    between = (muscle & ~lines) / max(1, (muscle & ~lines).sum())
    # Hum is what stands above the noise between the lines.
    columns = (frequency >= min(100, rate_hz / 8), lines - between * lines.sum(), between * muscle.sum())
    return window.astype(np.float32), np.stack(columns, axis=1) * 2 / (window**2).sum()


def diagnose(
    samples: Floats,
    names: Sequence[str],
    rate_hz: float,
    mains_hz: float | None,
    least_rms: float | None = None,
) -> list[Electrode]:
    """One verdict for each column of `samples` (about 1 s × channels, in µV, unfiltered, any offset).

    No working channel is quieter than `least_rms`; with 0, none counts as flat.
    """
    least = LEAST_RMS_UV if least_rms is None else least_rms
    # A round length keeps the transform fast.
    count = len(samples) - (len(samples) % 128 if len(samples) > 2048 else 0)
    rows = np.ascontiguousarray(samples[-count:].T)
    low, high = rows.min(axis=1), rows.max(axis=1)
    finite = np.abs(np.stack((low, high))).max(axis=0) < 1e18
    if not finite.all():
        rows, low, high = (
            np.where(finite[:, None], rows, 0),
            np.where(finite, low, 0),
            np.where(finite, high, 0),
        )
    window, weights = _layout(count, rate_hz, mains_hz)
    centred = (rows - ((low + high) / 2)[:, None]).astype(np.float32, copy=False)
    # With this norm numpy stays in single precision, which is five times as fast.
    spectrum = np.abs(np.fft.rfft(centred * window, norm="ortho")[:, : len(weights)]).astype(np.float64)
    figures = np.sqrt(np.maximum(spectrum**2 @ weights, 0))
    # Some amplifiers send unreferenced channels, whose shared hum cancels later.
    shared_hum = float(figures[:, 1].min()) if len(rows) > 1 else 0.0
    electrodes = []
    for n, name in enumerate(names):
        rms, hum, muscle = figures[n].tolist()
        problem = _broken(rows[n], float(low[n]), float(high[n]), rms, least) if finite[n] else "missing"
        if problem is None and (hum > max(OFF_HUM_UV, min(3 * shared_hum, 5000)) or rms > OFF_NOISE_UV):
            problem = "off"
        fatal = problem is not None
        if not fatal and hum > max(HUM_UV, muscle):
            problem = "hum"
        elif not fatal and min(rms, muscle) > TENSE_UV:
            problem = "muscle"
        advice = f"{name} {_ADVICE[problem]}" if problem else ""
        electrodes.append(
            Electrode(name=name, rms=rms, hum=hum, muscle=muscle, problem=problem, advice=advice, fatal=fatal)
        )
    return electrodes


def with_spares(electrodes: list[Electrode], combined: Sequence[str]) -> list[Electrode]:
    """Of channels that are combined, none is fatal while another works."""
    if all(each.fatal for each in electrodes if each.name in combined):
        return electrodes
    return [
        msgspec.structs.replace(each, fatal=each.fatal and each.name not in combined) for each in electrodes
    ]


def with_biosemi_status(electrodes: list[Electrode], words: Floats) -> list[Electrode]:
    """The verdicts, with a warning on the first if BioSemi's status `words` show that its CMS was lost."""
    status = np.nan_to_num(words).astype(np.int64)
    # A word without any status bits has had them stripped.
    if not electrodes or not (status >> 16).any() or (status & CMS_IN_RANGE).all():
        return electrodes
    first, *others = electrodes
    advice = f"{first.advice} {_CMS_ADVICE}".strip()
    return [msgspec.structs.replace(first, problem=first.problem or "cms", advice=advice), *others]


def _broken(row: Floats, low: float, high: float, rms: float, least: float) -> str | None:
    extreme = max(abs(low), abs(high))
    if extreme > 1000 and max(np.count_nonzero(row == low), np.count_nonzero(row == high)) > len(row) / 10:
        # A steady electrode offset stays under 100 mV; a smaller constant may be either.
        return "railed" if high - low > 1000 or extreme > 100_000 else "flat" if least else None
    if rms < least:
        return "volts" if least <= rms * 1e6 < 500 and extreme < 1 else "flat"
    if rms > 200_000:
        return "scale"
    if high - low > OFF_DRIFT_UV:
        tenths = row[: len(row) - len(row) % 10].reshape(10, -1).mean(axis=1)
        return "off" if np.ptp(tenths) > OFF_DRIFT_UV else None
    return None
