"""Everything that is refused, or must be confirmed, before any sound."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from stillear.acq.safety import dose, levels
from stillear.acq.safety.drive import unknown_share
from stillear.acq.safety.outputs import masker_output, outputs, outputs_of
from stillear.acq.safety.plausible import earphone_doubt
from stillear.acq.safety.species import animal_notes
from stillear.acq.safety.summed import loudest_mixes
from stillear.configs.calibration import Calibration, Earphone, load_calibration
from stillear.configs.rig import Audio, RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import species_of
from stillear.dsp.core.train import SIDES, Periodic, Side
from stillear.dsp.errors import InputError
from stillear.dsp.signal.onsets import STAMPS_REFUSED

CALIBRATION_DAYS = 365
UNKNOWN_SHARE = 0.2
"""Of a sound's power, whose loss would lower its level by 1 dB."""


class Preflight(msgspec.Struct, frozen=True, kw_only=True):
    question: str | None
    """What the operator must confirm before anything plays. None on a virtual rig."""
    warnings: tuple[str, ...]
    likely_percent: float
    most_percent: float
    """This session's dose for a typical listener, and with every recording at its cap."""
    calibration: dict[str, Any] | None


def preflight(
    conditions: Sequence[Condition],
    rig: RigConfig,
    *,
    subject: str | None,
    ear: str | None,
    audiogram: Mapping[int, float] | None = None,
    earlier: dose.Dose = dose.NONE,
    unasked: bool = False,
    had: Sequence[Condition] = (),
) -> Preflight:
    """Raises InputError unless the session is safe. `subject` and `ear` are None if the user gave none.

    `audiogram` is dB HL by frequency in Hz, and `earlier` the dose that each ear has had today.
    `unasked` says that every question will be answered yes. `had` is as in `check_levels`.
    """
    levels.check_levels(conditions, rig, had)
    likely, most = dose.check_dose(conditions, rig, earlier)
    if rig.eeg and rig.eeg.onsets.source == "timestamps":
        raise InputError(STAMPS_REFUSED)
    warnings = [*animal_notes(rig), *levels.masking_advice(conditions, rig, audiogram)]
    question = stored = None
    if rig.audio:
        if not subject or not subject.strip():
            raise InputError(
                "A real rig needs to know who is listening, to add up their dose. Give --subject."
            )
        if ear not in ("left", "right"):
            raise InputError("A real rig needs to know which ear is tested. Give --ear left or --ear right.")
        if rig.mains_hz is None:
            raise InputError("The mains frequency is unknown. Set `mains_hz` to 50 or 60 in the rig file.")
        calibration = load_calibration(rig)
        _check_streams(conditions, rig, rig.audio, calibration)
        outputs([*conditions, *loudest_mixes(conditions, rig)], rig, ear, calibration)
        routed: dict[tuple[int, ...], dict[Sound, None]] = defaultdict(dict)
        for one in conditions:
            for train in one.trains:
                if train.sound:
                    routed[outputs_of(one, train.side, rig.audio, ear)][train.sound] = None
        for route, played in routed.items():
            warnings += _doubts(list(played), route, rig.audio, calibration)
        if unasked and {rig.audio.probe, rig.audio.earphones(ear)} <= routed.keys():
            warnings.append(
                "With --yes, nobody was asked to change between the probe and the earphone. A step that"
                " played through the one that was out of the ear shows no response."
            )
        used = {output for route in routed for output in route}
        noises = {(masker_output(c, m.side, rig.audio, ear), m.sound) for c in conditions for m in c.maskers}
        for output, noise in noises:
            warnings += _uncertain([noise], calibration.earphone(output), rig.audio)
            used.add(output)
        used |= {output for output in [rig.audio.masker_for(ear)] if output and rig.masker_db is not None}
        doubts = [
            text for each in calibration.earphones if each.output in used and (text := earphone_doubt(each))
        ]
        if doubts and unasked:
            raise InputError(
                f"{rig.calibration} is implausible. {doubts[0]} Calibrate again, or leave out --yes"
                " and confirm it."
            )
        warnings += doubts
        heard = levels.heard_levels(conditions, rig)
        sounds = {side: [each for each in heard if each.side == side] for side in SIDES}
        question = " ".join([*doubts[:1], _question(sounds, rig, subject, ear, (earlier + most).test)])
        stored = calibration.stored()
    return Preflight(
        question=question,
        warnings=tuple(dict.fromkeys(warnings)),
        likely_percent=likely.test,
        most_percent=most.test,
        calibration=stored,
    )


def check_together(conditions: Sequence[Condition], rig: RigConfig) -> None:
    """Refuse to record two ears at once unless each gets only the sounds that were approved for it."""
    apart = " Or record each ear by itself."
    if rig.masker_db is not None:
        raise InputError(f"Neither ear can be masked while both are tested. Remove `masker_db`.{apart}")
    for each in (each for each in conditions if each.sounds_in("other")):
        raise InputError(f"{each.name} plays in the other ear, which is tested too. Leave it out.{apart}")
    if rig.audio and set(rig.audio.left) & set(rig.audio.right):
        raise InputError(
            f"The rig has one earphone for both ears. Give `left` and `right` their own outputs.{apart}"
        )
    if rig.eeg and rig.eeg.onsets.source == "copy":
        raise InputError(
            "A copy of the sound cannot time two ears. Wire the trigger output to the amplifier, and set"
            f' `source = "trigger"` in [eeg.onsets].{apart}'
        )


def _check_streams(
    conditions: Sequence[Condition], rig: RigConfig, audio: Audio, calibration: Calibration
) -> None:
    for analysis in (analysis for each in conditions for analysis in each.analyses):
        if analysis.stream == "eeg" and rig.eeg is None:
            raise InputError(f"{analysis.name} needs an amplifier. Add an [eeg] table to the rig file.")
        if analysis.stream == "microphone" and audio.microphone is None:
            raise InputError(
                f"{analysis.name} needs a probe microphone. Give `microphone` in the rig file's [audio], or"
                " use a protocol without emissions, such as `evoked`."
            )
    if rig.eeg and rig.eeg.onsets.source == "copy":
        for each in conditions:
            if len(each.trains) > 1 or not isinstance(each.lead.timing, Periodic):
                raise InputError(
                    f"{each.name} plays several or random trains, which a copy of the sound cannot time."
                    ' Wire the trigger output to the amplifier, and set `source = "trigger"` in [eeg.onsets].'
                )
    if audio.microphone is not None:
        calibration.microphone(audio.microphone)
    for output in audio.probe[:1] if any(each.needs_probe for each in conditions) else ():
        if calibration.earphone(output).delay_ms is None:
            raise InputError(
                f"The probe's delay is unknown. Run `stillear calibrate delay --output {output}`."
            )


def age_warning(earphones: Sequence[Earphone]) -> str | None:
    age = (datetime.date.today() - min(each.date for each in earphones)).days
    if age > CALIBRATION_DAYS:
        return f"The earphone was calibrated {age} days ago. Run `stillear calibrate` once a year."
    return None


def _doubts(
    sounds: Sequence[Sound], route: Sequence[int], audio: Audio, calibration: Calibration
) -> list[str]:
    doubts = []
    earphones = [calibration.earphone(output) for output in route[:1]]
    earphones += [each for each in calibration.earphones if each.output in route[1:]]
    if old := age_warning(earphones):
        doubts.append(old)
    if earphones[0].delay_ms is None:
        doubts.append(
            "The earphone's delay is unknown, so latencies count from the trigger. Run `stillear calibrate"
            " delay`."
        )
    return doubts + _uncertain(sounds, earphones[0], audio)


def _uncertain(sounds: Sequence[Sound], earphone: Earphone, audio: Audio) -> list[str]:
    doubts = []
    bands = [each for each in sounds if each.correction == "equalise"]
    shares = [(unknown_share(each, earphone, audio.rate_hz), each.label) for each in bands]
    share, label = max(shares, default=(0, ""))
    if share > UNKNOWN_SHARE:
        doubts.append(
            f"Up to {share:.0%} of a sound's power ({label}) lies beyond the earphone's calibrated range, so"
            " its level is uncertain. Narrow its band, or calibrate with a sweep in an ear simulator."
        )
    return doubts


def _loudest(sounds: Sequence[levels.Heard]) -> str:
    groups = ([sound for sound in sounds if sound.transient == transient] for transient in (True, False))
    return "; ".join(max(group, key=lambda sound: sound.level_db).label for group in groups if group)


def _question(
    sounds: Mapping[Side, list[levels.Heard]], rig: RigConfig, subject: str, ear: str, percent: float
) -> str:
    other = "" if rig.masker_db is None else f" The other ear gets noise at {rig.masker_db:g} dB SPL."
    if sounds["other"]:
        other += f" Loudest in the other ear: {_loudest(sounds['other'])}."
    traits = species_of(rig)
    animal = "" if traits.person else f"For a {str(rig.species).upper()}, and never for a person. "
    return traits.label(
        f"{animal}{subject}, {ear.upper()} ear. Loudest: {_loudest(sounds['test']) or 'none'}.{other}"
        f" Today's dose will be at most {percent:.1f}%. Is the earphone in the {ear} ear, and may this play?"
    )
