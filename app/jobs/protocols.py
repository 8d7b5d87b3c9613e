"""Describes protocols before anyone sits down, and copies shipped files out for editing."""

from pathlib import Path

import msgspec

from stillear.acq.rigs.virtual.suited import uncarried, with_rate
from stillear.acq.safety import dose, levels
from stillear.acq.safety.species import animal_notes, with_species
from stillear.acq.session.schedule import BLOCK_S
from stillear.configs.loader import load_protocol, load_rig, locate, shipped
from stillear.configs.rig import RigConfig
from stillear.dsp.core.hearing import Hearing
from stillear.dsp.core.lanes import listening_s
from stillear.dsp.core.scales import SL
from stillear.dsp.core.species import species_of
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError

NORMAL = {125: 0.0, 20_000: 0.0}
"""The audiogram that a forecast assumes."""


class Forecast(msgspec.Struct, frozen=True, kw_only=True):
    """`likely` is for a typical listener, and `most` with every recording at its cap."""

    name: str
    likely_s: float
    most_s: float
    likely_dose_percent: float
    most_dose_percent: float


class StepForecast(Forecast, frozen=True, kw_only=True):
    test: str
    sounds: list[str]


class ProtocolForecast(Forecast, frozen=True, kw_only=True):
    description: str
    steps: list[StepForecast]
    warnings: list[str]


class Catalogue(msgspec.Struct, frozen=True, kw_only=True):
    format: int = 1
    protocols: list[ProtocolForecast]
    rigs: dict[str, str]
    """The shipped rigs' descriptions, by name."""


def catalogue(name: str | None = None, rig: str | Path = "virtual") -> Catalogue:
    """One protocol, or all shipped ones, as they would play on this rig.

    The virtual rig takes the sample rate that a protocol needs, so by default none is assumed.
    """
    config = load_rig(rig)
    return Catalogue(
        protocols=[_protocol(each, config) for each in ([name] if name else shipped("protocol"))],
        rigs={} if name else {each: load_rig(each).description for each in shipped("rig")},
    )


def copy_out(name: str, target: Path) -> Path:
    """Copy a protocol, or a shipped rig or listener, to a new file or into a folder."""
    kind = next((kind for kind in ("protocol", "rig", "listener") if name in shipped(kind)), "protocol")
    source = locate(kind, name)
    target = target / source.name if target.is_dir() else target
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already, and may hold your edits. Give another name.") from None
    except FileNotFoundError:
        raise InputError(f"There is no folder {target.parent}. Make it, or give another path.") from None
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Give another path.") from None
    return target


def _step(step: Step, rig: RigConfig) -> StepForecast:
    conditions = step.conditions()
    likely, most = dose.forecast(conditions, rig)
    # A silent block leads in, and two more play while each stop is decided.
    overhead_s = BLOCK_S * (
        1 + 2 * (1 if step.interleave or any(each.lane for each in conditions) else len(conditions))
    )
    return StepForecast(
        name=step.name,
        test=str(step.__struct_config__.tag),
        sounds=list(
            dict.fromkeys(species_of(rig).label(sound.label) for each in conditions for sound in each.sounds)
        ),
        likely_s=overhead_s + listening_s((each, each.likely * each.period_s) for each in conditions),
        most_s=overhead_s + listening_s((each, each.most * each.period_s) for each in conditions),
        likely_dose_percent=likely.test,
        most_dose_percent=most.test,
    )


def _protocol(name: str, rig: RigConfig) -> ProtocolForecast:
    protocol = load_protocol(name, Hearing(rig.reference_levels, NORMAL)).for_session(
        "right", rig.crossing_db
    )
    conditions, refusals = protocol.conditions(), []
    try:
        rig = with_species(rig, protocol.steps)
    except InputError as refusal:
        rig = with_species(msgspec.structs.replace(rig, species=None), protocol.steps)
        refusals.append(str(refusal))
    rig = with_rate(rig, conditions, animal=not species_of(rig).person)
    if problem := uncarried(conditions, rig.audio_rate_hz):
        # Its time and its dose are still worth knowing.
        unbound = RigConfig(mains_hz=rig.mains_hz, masker_db=rig.masker_db, species=rig.species)
        rig = with_rate(unbound, conditions, animal=True)
        refusals.append(problem)
    steps = [_step(step, rig) for step in protocol.steps]
    warnings = [
        *(f"It would be refused. {each}" for each in refusals),
        *animal_notes(rig),
        *(
            text
            for each in conditions
            for analysis in each.analyses
            for text in analysis.cautions(rig.mains_hz)
        ),
    ]
    if any(getattr(step, "level_scale", None) == SL for step in protocol.steps):
        warnings.append(
            "Levels in dB SL are shown for normal hearing. A hearing loss raises them, and the dose."
        )
    warnings += levels.masking_advice(conditions, rig, None)
    try:
        levels.check_levels(conditions, rig)
        dose.check_dose(conditions, rig, dose.Dose())
    except InputError as refusal:
        warnings.append(f"It would be refused. {refusal}")
    return ProtocolForecast(
        name=name,
        description=protocol.description,
        steps=steps,
        warnings=list(dict.fromkeys(warnings)),
        likely_s=sum(step.likely_s for step in steps),
        most_s=sum(step.most_s for step in steps),
        likely_dose_percent=sum(step.likely_dose_percent for step in steps),
        most_dose_percent=sum(step.most_dose_percent for step in steps),
    )
