"""What differs between a person's ABR and a mouse's, unless a protocol or an option says otherwise."""

from stillear.dsp.core.arrays import Band
from stillear.dsp.core.options import Species
from stillear.dsp.core.sound import Sound
from stillear.dsp.signal.stimuli import ToneBurst

BAND_HZ: dict[Species, Band] = {"human": (100.0, 1500.0), "mouse": (300.0, 3000.0)}
WINDOW_MS: dict[Species, tuple[float, float]] = {"human": (1.0, 12.0), "mouse": (1.0, 8.0)}
SMALLEST_UV: dict[Species, float] = {"human": 0.15, "mouse": 0.3}
"""A person's wave V, or a mouse's wave I, that the data must exclude before a response is absent."""
BLANK_UNTIL_MS: dict[Species, float] = {"human": 1.0, "mouse": 0.8}
"""From the onset: a click's artefact is over, and wave I has not begun."""


def wave_five_ms(sound: Sound | None) -> float | None:
    """A person's wave V to a tone burst, by Neely et al. (1988)."""
    if not isinstance(sound, ToneBurst):
        return None
    return float(5 + 12.9 * 5 ** (-sound.level_db / 100) * (sound.frequency_hz / 1000) ** -0.413)
