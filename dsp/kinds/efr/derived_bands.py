"""Derived-band EFRs (Keshishzadeh 2021): what each band of a noise adds to the response."""

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import msgspec

from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.metrics import estimate
from stillear.dsp.kinds.efr.analysis import EfrAnalysis
from stillear.dsp.results import Metric, RecordingResult
from stillear.dsp.signal.stimuli import ModulatedNoise


def derived_bands(recordings: Sequence[tuple[Analysis, RecordingResult]]) -> dict[str, Metric]:
    """Each band's EFR less the next narrower one's. Only the published metric is held at 0 or above."""
    noises = [
        (analysis.sound, analysis.manner, result)
        for analysis, result in recordings
        if isinstance(analysis, EfrAnalysis)
        and isinstance(analysis.sound, ModulatedNoise)
        and not analysis.control
    ]
    # Where a band was played more than once, as at several levels, each series has its own, under its name.
    repeated = len({sound.band_hz for sound, *_ in noises}) < len(noises)
    sets: dict[tuple[str, Hashable], dict[float, RecordingResult]] = {}
    for sound, manner, result in noises:
        alike = msgspec.structs.replace(sound, level_db=0, band_hz=(0, sound.band_hz[1]))
        series = f"{result.name.rpartition('-')[0]}:" * repeated
        sets.setdefault((series, (alike, manner)), {})[sound.band_hz[0]] = result
    derived = {}
    for (series, _), bands in sets.items():
        for low, high in pairwise(sorted(bands)):
            for name, least in (("efr_uv", -math.inf), ("efr_published_uv", 0.0)):
                wide, narrow = bands[low].metrics[name], bands[high].metrics[name]
                metric = Metric(None)
                if wide.value is not None and narrow.value is not None:
                    value, sd = wide.value - narrow.value, math.hypot(wide.sd or 0, narrow.sd or 0)
                    metric = estimate(max(value, least), sd, bool(wide.detected) and value > 1.96 * sd)
                derived[f"{series}band_{low:g}_{high:g}_{name}"] = metric
    return derived
