"""What the profiler takes a listener to be like before it sees their responses."""

import msgspec

from stillear.dsp.errors import InputError
from stillear.dsp.people import Spreads

_OWN_IN_FULL_FROM_DB = 3.0


class Priors(msgspec.Struct, frozen=True, kw_only=True):
    """What a listener is taken to be like before their responses are seen. Each spread is an SD.

    Args:
        no_loss: The probability of profile N. A to E share the rest equally, so 1/6 makes all six alike.
        gain_sd_db: Of the head's gain in dB: the one that the EFRs share, and the one that the ABR's waves
            share. None: the norms' figures, or those of real people. 0 says that every gain is known.
        own_gain_sd_db: Of what wave I, wave V and each EFR add to that, in dB. None: the norms' figures, or
            those of real people, which shrink with a `gain_sd_db` under 3.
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

    def applied_to(self, spreads: Spreads) -> Spreads:
        """The spreads, with those that are given here in their place."""
        if (gain_db := self.gain_sd_db) is not None:
            share = min(gain_db / _OWN_IN_FULL_FROM_DB, 1)
            own_db = {measure: share * db for measure, db in spreads.own_db.items()}
            spreads = spreads._replace(gain_db=dict.fromkeys(spreads.gain_db, gain_db), own_db=own_db)
        if self.own_gain_sd_db is not None:
            spreads = spreads._replace(own_db=dict.fromkeys(spreads.own_db, self.own_gain_sd_db))
        return spreads


DEFAULT_PRIORS = Priors()
