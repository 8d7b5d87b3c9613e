"""What the profiler takes a listener to be like before it sees their responses."""

import msgspec

from stillear.dsp.errors import InputError

DEFAULT_GAIN_SD_DB = 3.0
# Among young normal listeners wave I spreads by 2.9 dB and correlates 0.85 with wave V (Bharadwaj et al.
# 2022), which leaves each about a third of the shared spread for itself.
OWN_SHARE = 1 / 3


class Priors(msgspec.Struct, frozen=True, kw_only=True):
    """What a listener is taken to be like before their responses are seen. Each spread is a normal SD.

    Args:
        no_loss: The probability of profile N. A to E share the rest equally, so 1/6 makes all six alike.
        gain_sd_db: Of the head's gain, which all responses share, in dB. None: the norms' figure, or 3 dB
            without norms.
        own_gain_sd_db: Of what wave I, wave V and the EFR each add to it, in dB. None: the norms' figures, or
            a third of the shared.
        level_sd_db: Of the error in the sound's level at the eardrum, in dB.
        model_sd_db: Of the model's own error in each amplitude, in dB.
        shape_sd: How far a loss strays from the profiles' slope along the cochlea; 1 is the way to an even
            loss.

    Example:
        >>> six_alike = stillear.Priors(no_loss=1 / 6, gain_sd_db=2)
    """

    no_loss: float = 0.5
    gain_sd_db: float | None = None
    own_gain_sd_db: float | None = None
    level_sd_db: float = 1.0
    model_sd_db: float = 0.2
    shape_sd: float = 0.2

    def __post_init__(self) -> None:
        for name, low, high in (
            ("no_loss", 0.001, 0.999),
            ("gain_sd_db", 0, 12),
            ("own_gain_sd_db", 0, 6),
            ("level_sd_db", 0, 10),
            ("model_sd_db", 0.05, 6),
            ("shape_sd", 0, 1),
        ):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                option = "--" + name.replace("_", "-")
                raise InputError(f"The prior {option} is {value:g}. Give a value from {low:g} to {high:g}.")


DEFAULT_PRIORS = Priors()
