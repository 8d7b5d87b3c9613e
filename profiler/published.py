"""The published classifiers for one listener. They take the head's gain as known and ignore noise."""

from collections.abc import Sequence

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.profile import FuzzyProfile
from stillear.profiler import roles
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.evidence import EFR, WAVE_V
from stillear.profiler.ladder import NAMES
from stillear.profiler.simulation import EVEN_PROFILES, Predictions, rungs

_FUZZIFIER = 1.2


def nearest(conditions: Sequence[Condition], amplitudes: Sequence[Amplitude]) -> str | None:
    """The profile whose RAM-EFR is nearest to the measured one (Keshishzadeh 2021, section 4.5.3)."""
    ram = _by_recording(amplitudes, EFR).get(roles.ram_efr(conditions) or "")
    return NAMES[int(np.abs(ram.rungs_uv - ram.reading.value_uv).argmin())] if ram else None


def memberships(measured: float, centres: Floats) -> Floats:
    """One pass of fuzzy c-means about fixed centres."""
    distances = np.maximum(np.abs(centres - measured), 1e-12)
    weights = (distances.min() / distances) ** (2 / (_FUZZIFIER - 1))
    return np.asarray(weights / weights.sum())


def fuzzy(
    conditions: Sequence[Condition], predicted: Predictions, amplitudes: Sequence[Amplitude]
) -> FuzzyProfile | None:
    """Membership of five even profiles from a derived-band EFR (Keshishzadeh & Verhulst 2019).

    Their check on it is the profile nearest in wave V's growth between the two loudest clicks.
    """
    efrs, waves = _by_recording(amplitudes, EFR), _by_recording(amplitudes, WAVE_V)
    band = roles.derived_band([each for each in conditions if each.analyses[0].name in efrs])
    if band is None:
        return None

    def difference(larger: Amplitude, smaller: Amplitude) -> tuple[float, Floats]:
        def simulated(each: Amplitude) -> Floats:
            norm = each.rungs_uv[0] / rungs(predicted, each.recording, each.metric)[0]
            return np.asarray(norm * rungs(predicted, each.recording, each.metric, EVEN_PROFILES))

        return larger.reading.value_uv - smaller.reading.value_uv, simulated(larger) - simulated(smaller)

    measured, centres = difference(efrs[band[0]], efrs[band[1]])
    measured, centres = max(measured, 0.0), centres.clip(0)
    names = [name.removeprefix("even ") for name in EVEN_PROFILES]
    shares = memberships(measured, centres)
    best = names[int(shares.argmax())] if np.ptp(centres) else None
    by_wave5 = None
    louder = [waves[name] for _, name in sorted(roles.clicks(conditions).items()) if name in waves]
    if len(louder) >= 2:
        growth, growths = difference(louder[-1], louder[-2])
        # The paper makes no check where wave V does not grow.
        if growth > 0:
            by_wave5 = names[int(np.abs(growths - growth).argmin())]
    return FuzzyProfile(
        band_hz=list(band[2]),
        derived_efr_uv=measured,
        simulated_uv=dict(zip(names, centres.tolist(), strict=True)),
        membership=dict(zip(names, shares.tolist(), strict=True)),
        best=best,
        wave5_profile=by_wave5,
        agrees=None if by_wave5 is None else by_wave5 == best,
    )


def _by_recording(amplitudes: Sequence[Amplitude], metric: str) -> dict[str, Amplitude]:
    return {each.recording: each for each in amplitudes if each.metric == metric}
