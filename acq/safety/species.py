"""Whose session it is. Calling it an animal's lifts no limit: it only makes the dose count more."""

from collections.abc import Sequence

import msgspec

from stillear.configs.rig import RigConfig
from stillear.dsp.core.species import SPECIES, Species, species_of
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError


def with_species(rig: RigConfig, steps: Sequence[Step]) -> RigConfig:
    """The rig with the `species` of these steps, if any of them is an animal's.

    Raises InputError if the rig is kept for another species, or an animal's level is in a scale for people.
    """
    named: dict[str, Species] = {
        step.name: each for step in steps if (each := getattr(step, "species", None))
    }
    for step, species in named.items():
        if rig.species not in (None, species):
            raise InputError(
                f"The step {step} is for a {species}, but the rig is kept for a {rig.species}. Use another"
                " rig, or change `species` in the step."
            )
    animal = next((each for each in named.values() if not SPECIES[each].person), None)
    rig = msgspec.structs.replace(rig, species=animal) if animal else rig
    for each in () if species_of(rig).person else steps:
        if scale := getattr(each, "level_scale", None):
            raise InputError(
                f"The step {each.name} is in {scale}, a scale for people, but the session is for a"
                f" {rig.species}. Give its levels in dB SPL."
            )
    return rig


def animal_notes(rig: RigConfig) -> list[str]:
    """What an animal's session says of itself."""
    if rig.species is None or SPECIES[rig.species].person:
        return []
    return [
        f"This is for a {rig.species}, and never for a person, who cannot hear its highest sounds and so"
        " cannot object. Its dose counts every frequency in full, against a person's caps and daily limit."
        " The profile, dB HL and dB nHL describe people, and are left out."
    ]
