"""Which of a protocol's recordings are the ones that the published analyses use."""

import math
from collections.abc import Sequence
from itertools import combinations

from stillear.dsp.core.condition import Condition
from stillear.dsp.signal.stimuli import Click, ModulatedNoise, ModulatedTone

_BAND_EDGES_HZ = (2000, 4000)


def ram_efr(conditions: Sequence[Condition]) -> str | None:
    """The first recording of a tone under a rectangular envelope."""
    for each in conditions:
        if isinstance(each.sound, ModulatedTone) and each.sound.envelope == "rectangular":
            return each.analyses[0].name
    return None


def clicks(conditions: Sequence[Condition]) -> dict[float, str]:
    """The first click recording at each level in dB peSPL."""
    found: dict[float, str] = {}
    for each in conditions:
        if isinstance(each.sound, Click):
            found.setdefault(each.sound.level_db, each.analyses[0].name)
    return found


def derived_band(conditions: Sequence[Condition]) -> tuple[str, str, tuple[float, float]] | None:
    """The wider and the narrower noise whose difference is nearest to 2-4 kHz, and that band in Hz."""
    noises = [
        (each.sound, each.analyses[0].name) for each in conditions if isinstance(each.sound, ModulatedNoise)
    ]
    noises.sort(key=lambda each: each[0].band_hz)
    pairs = [
        (wider, narrower, (wide.band_hz[0], narrow.band_hz[0]))
        for (wide, wider), (narrow, narrower) in combinations(noises, 2)
        if wide.band_hz[0] < narrow.band_hz[0]
        and (wide.band_hz[1], wide.modulation_hz) == (narrow.band_hz[1], narrow.modulation_hz)
    ]

    spectrum_db = {
        name: each.level_db - 10 * math.log10(each.band_hz[1] - each.band_hz[0]) for each, name in noises
    }

    def apart(pair: tuple[str, str, tuple[float, float]]) -> tuple[float, float]:
        """In a series of levels, the two are of one level."""
        edges = sum(max(hz / aim, aim / hz) for hz, aim in zip(pair[2], _BAND_EDGES_HZ, strict=True))
        return edges, round(abs(spectrum_db[pair[0]] - spectrum_db[pair[1]]))

    return min(pairs, key=apart, default=None)
