"""The virtual listener and the sample rate that suit a protocol, where nobody has chosen them."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.configs.listener import Listener
from stillear.configs.loader import load_listener
from stillear.configs.rig import RigConfig
from stillear.configs.virtual import HIGHEST_RATE_HZ
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.species import Species, species_of
from stillear.dsp.core.train import SIDES
from stillear.dsp.errors import InputError


def listener_for(species: Species | None, name: str | Path | None) -> Listener:
    """`species` is the session's."""
    listener = load_listener(name or (species if species not in (None, "human") else None) or "normal")
    if not species_of(listener).person and listener.species != species:
        raise InputError(
            f"The listener is a {listener.species}, and the protocol is for a person. Add `species ="
            f' "{listener.species}"` to its steps, or run the protocol `{listener.species}`.'
        )
    return listener


def uncarried(conditions: Sequence[Condition], rate_hz: float) -> str | None:
    """Why this sample rate is too low for one of their sounds, if it is."""
    sounds = {sound: None for each in conditions for side in SIDES for sound in each.sounds_in(side)}
    for sound in sounds:
        try:
            sound.waveform(rate_hz)
        except InputError as error:
            return str(error)
    return None


def with_rate(rig: RigConfig, conditions: Sequence[Condition], animal: bool) -> RigConfig:
    """A virtual rig without a `rate_hz` runs at the highest for an animal, or for a sound that needs it."""
    if rig.audio or rig.virtual.rate_hz or not (animal or uncarried(conditions, rig.audio_rate_hz)):
        return rig
    return msgspec.structs.replace(rig, virtual=msgspec.structs.replace(rig.virtual, rate_hz=HIGHEST_RATE_HZ))
