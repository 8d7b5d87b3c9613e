"""Views of the species record, and a person's wave V to a burst."""

from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import SPECIES
from stillear.dsp.signal.chirp import Chirp, advance_s
from stillear.dsp.signal.stimuli import ToneBurst

BAND_HZ = {name: each.band_hz for name, each in SPECIES.items()}
WINDOW_MS = {name: each.window_ms for name, each in SPECIES.items()}
SMALLEST_UV = {name: each.smallest_uv for name, each in SPECIES.items()}
BLANK_UNTIL_MS = {name: each.blank_until_ms for name, each in SPECIES.items()}


def wave_five_ms(sound: Sound | None) -> float | None:
    """A person's wave V to a tone burst, by Neely et al. (1988). An octave chirp is sent early."""
    if not (isinstance(sound, ToneBurst | Chirp) and sound.frequencies_hz):
        return None
    hz = sound.frequencies_hz[0]
    early_ms = 1000 * advance_s(hz) if isinstance(sound, Chirp) else 0.0
    return float(5 + 12.9 * 5 ** (-sound.level_db / 100) * (hz / 1000) ** -0.413 - early_ms)
