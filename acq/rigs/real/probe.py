"""What a session's analyses need to know of a real probe."""

import numpy as np

from stillear.acq.safety.drive import equaliser, is_equalised
from stillear.configs.calibration import Calibration, CavitySource, Earphone
from stillear.configs.rig import Audio
from stillear.dsp.core.probe import ProbeSetup, Source, as_pairs
from stillear.dsp.core.sound import amplitude_pa


def probe_setup(audio: Audio, calibration: Calibration, late_ms: float) -> ProbeSetup:
    """For the microphone's stream, in which a trigger pulse comes back `late_ms` after its onset."""
    assert audio.microphone is not None
    delay_ms = calibration.earphone(audio.probe[0]).delay_ms if audio.probe else None
    earphones = {each.output: each for each in calibration.earphones}
    known = {
        each.output: _source(each, earphones[each.output], late_ms)
        for each in calibration.sources
        if each.output in earphones
    }
    routes = {ear: audio.earphones(ear, probed=True) for ear in ("left", "right")}
    return ProbeSetup(
        delay_ms=None if delay_ms is None else delay_ms + late_ms,
        response=calibration.microphone(audio.microphone).response,
        sources={
            ear: tuple(map(known.__getitem__, own)) for ear, own in routes.items() if {*own} <= {*known}
        },
    )


def _source(stored: CavitySource, earphone: Earphone, late_ms: float) -> Source:
    frequency = np.array(stored.frequencies_hz)
    phase = np.array(stored.phases_rad) - 2 * np.pi * frequency * late_ms / 1000
    at_full_scale = amplitude_pa(0) * 10 ** (np.array(stored.levels_db_spl) / 20) * np.exp(1j * phase)
    weak = frequency[np.logical_not(is_equalised(earphone, frequency))]
    low, high = weak[weak < 2000].max(initial=frequency[0]), weak[weak >= 2000].min(initial=frequency[-1])
    return Source(
        frequencies_hz=stored.frequencies_hz,
        pressure=as_pairs(at_full_scale * equaliser(earphone, frequency)),
        impedance=tuple(zip(stored.resistances, stored.reactances, strict=True)),
        level_band_hz=(float(low), float(high)),
    )
