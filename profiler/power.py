"""A whole response's rms, which pins its size better than a picked wave or a sum of harmonics does.

A pick uses two points of a waveform, and a sum takes in the noise of harmonics that hold little response.
The rms weights each part by its own size, as a matched filter would, and needs no template.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.kinds.efr.details import EfrDetails
from stillear.dsp.results import RecordingResult

EFR_RMS, ABR_RMS = "efr_rms_uv", "abr_rms_uv"
STANDS_FOR = {EFR_RMS: "efr_uv", ABR_RMS: "wave5_uv"}
"""The amplitude whose noise and gain each rms shares, so that only one of the two may count."""
LEAST_UV = 1e-5
# Noise makes an average less smooth than the ABR in it, which lies where the EEG is strongest.
_ABR_SCATTER = 1.1


class Reading(NamedTuple):
    value_uv: float
    sd_uv: float
    floor: float
    """What noise adds to it in power, in units of ``sd_uv``."""


def measured_rms(recording: RecordingResult) -> dict[str, Reading]:
    """Empty for a table's row, and where an operator has overruled the automatic wave V."""
    if recording.test == "efr" and (harmonics := EfrDetails.of(recording).harmonics):
        sizes, sds = np.array([(each.amplitude_uv, each.noise_sd_uv) for each in harmonics]).T
        # An amplitude has had half of its noise's power taken out.
        powers = np.maximum(sizes * np.abs(sizes) + sds**2, LEAST_UV**2) / 2
        along = math.sqrt(np.average(sds**2, weights=powers) / 2)
        return {EFR_RMS: _reading(math.sqrt(powers.sum()), math.sqrt(sds @ sds), along)}
    rms = AbrDetails.of(recording).rms if recording.test == "abr" else None
    if rms and STANDS_FOR[ABR_RMS] not in recording.corrected:
        return {ABR_RMS: _reading(rms.total_uv, rms.noise_uv, _ABR_SCATTER * rms.noise_along_uv)}
    return {}


def _reading(total_uv: float, noise_uv: float, along_uv: float) -> Reading:
    """By the first two moments of a noisy vector's length: noise alone has half the variance."""
    noise_share = (noise_uv / max(total_uv, noise_uv, LEAST_UV)) ** 2
    sd_uv = max(along_uv * math.sqrt(1 - noise_share / 2), LEAST_UV)
    return Reading(total_uv, sd_uv, math.sqrt(max((noise_uv / sd_uv) ** 2 - 1, 0)))


def with_efr_rms(metrics: Mapping[str, float]) -> dict[str, float]:
    """Predicted metrics, with the rms of their harmonics if they have any."""
    sizes = [value for name, value in metrics.items() if name.startswith("harmonic")]
    return {**metrics, EFR_RMS: math.hypot(*sizes) / math.sqrt(2)} if sizes else dict(metrics)
