"""The reflex in finished spectra, which another system has averaged already."""

import math
from collections.abc import Sequence

import numpy as np

from stillear.dsp.averaging.bounds import verdict
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import listed
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.reflex.details import BAND_HZ, CRITERION_DB, ReflexDetails
from stillear.dsp.results import Metric, RecordingResult, UpperBound

QUIET_LEVELS = 3
"""The fewest soft levels that can stand for the noise."""
CLEAR = 3.0
"""A reflex is this many times as large as the change at those levels."""
_KEPT_POINTS = 160


def reflex_in_spectra(
    name: str, levels_db: Sequence[float], frequency_hz: Floats, change_db: Floats, options: FileOptions
) -> list[RecordingResult]:
    """A recording for each row of `change_db`. There are no trials, so the softest levels give the noise."""
    low, high = options.band_hz or BAND_HZ
    band = (frequency_hz >= low) & (frequency_hz <= high)
    if not band.any() or frequency_hz.min() > 1.1 * low or frequency_hz.max() < 0.9 * high:
        raise InputError(
            f"{name} covers {frequency_hz.min():g} to {frequency_hz.max():g} Hz, and the reflex is read from "
            f"{low:g} to {high:g} Hz. Save the frequencies in Hz, or choose another --band."
        )
    raw = np.abs(change_db[:, band]).mean(axis=1)
    quiet = raw[np.argsort(levels_db)[: max(QUIET_LEVELS, math.ceil(len(raw) / 3))]]
    noise = float(np.sqrt(np.mean(quiet**2))) if len(raw) > QUIET_LEVELS else None
    # The smallest size is the floor that noise leaves, unless it is large enough to be a reflex itself.
    floor = (
        raw.min() if options.method == "published" else min(raw.min(), CRITERION_DB / 2) * (noise is not None)
    )
    kept = np.argsort(frequency_hz)[:: math.ceil(len(frequency_hz) / _KEPT_POINTS)]
    few = "Spectra of fewer than four levels do not show their noise, so nothing is tested."
    found = []
    for level, whole, change in zip(levels_db, raw, change_db, strict=True):
        size, present, bound = Metric(float(whole - floor)), False, None
        if noise is not None:
            value = float(whole - floor)
            present = bool(value >= CRITERION_DB and whole > CLEAR * noise)
            bound = None if present else UpperBound("reflex_db", value + 1.645 * noise, CRITERION_DB)
            detected = {"present": True, "absent": False}.get(verdict(present, bound))
            size = Metric(value, noise, max(value - 1.96 * noise, 0.0), value + 1.96 * noise, detected)
        details = ReflexDetails(
            step=name,
            band_hz=[low, high],
            method=options.method or "default",
            spectrum_hz=listed(frequency_hz[kept]),
            change_db=listed(change[kept]),
            methods=[
                "The file held averaged spectra, so the change at its softest levels stood for the noise."
            ],
        )
        recording = RecordingResult(
            name=f"{name}-{level:g}",
            test="reflex",
            trials=1,
            stop="end",
            stop_detail="the file holds one average",
            response=verdict(present, bound),
            upper_bound=bound,
            level_db=float(level),
            level_scale=options.level_scale,
            metrics={"reflex_db": size, "noise_db": Metric(noise)},
            warnings=[few] * (noise is None),
        )
        found.append(details.onto(recording))
    return found
