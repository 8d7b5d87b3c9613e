"""What each output of the sound card plays for a session's trains."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from stillear.acq.safety.drive import check_peak, drive, looped, masker
from stillear.configs.calibration import Calibration
from stillear.configs.rig import Audio, RigConfig
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.train import Group, Side, ear_of
from stillear.dsp.errors import InputError

Drives = dict[str, dict[int, Floats]]
"""By train and then by output, one presentation in units of full scale. By its name, a masker's loop."""


def outputs_of(condition: Condition, side: Side, audio: Audio, ear: str) -> tuple[int, ...]:
    """The probe's where its microphone listens on this side, and else that ear's earphones."""
    probed = (condition.train_of(each).side for each in condition.analyses if each.stream == "microphone")
    return audio.earphones(ear_of(side, ear), side in probed)


def masker_output(condition: Condition, side: Side, audio: Audio, ear: str) -> int:
    if side == "test" or any(each.side == side for each in condition.trains):
        return outputs_of(condition, side, audio, ear)[0]
    if (output := audio.masker_for(ear)) is None:
        raise InputError(
            f"{condition.name} has a masker in the other ear, and the rig has no earphone for it. Give"
            " `left` and `right` their own outputs, or `masker`, in the rig file's [audio]."
        )
    return output


def outputs(
    conditions: Iterable[Condition], rig: RigConfig, ear: str, calibration: Calibration
) -> tuple[Drives, tuple[int, Floats] | None]:
    """The drives, and the masker with its output. Refuses what the rig cannot play, alone or together."""
    assert rig.audio is not None
    audio, drives = rig.audio, Drives()
    noise = None if rig.masker_db is None else masker(rig.masker_db, audio, ear, calibration)
    for condition in conditions:
        for train in condition.trains:
            earphones = outputs_of(condition, train.side, audio, ear)
            if train.side == "other" and set(earphones) & set(outputs_of(condition, "test", audio, ear)):
                raise InputError(
                    f"{train.name} plays in the other ear, but the rig has one earphone for both. Give"
                    " `left` and `right` their own outputs in the rig file's [audio]."
                )
            if train.sound:
                samples = drive(
                    train.sound, audio, ear_of(train.side, ear), calibration, earphones == audio.probe
                )
                drives[train.name] = dict(zip(earphones, samples.T, strict=False))
        peaks = Counter({noise[0]: float(np.abs(noise[1]).max())} if noise else {})
        for each in condition.maskers:
            name, output = condition.name_of(each), masker_output(condition, each.side, audio, ear)
            if name not in drives:
                drives[name] = {output: looped(each.sound, calibration.earphone(output), audio.rate_hz)}
            peaks.update({output: float(np.abs(drives[name][output]).max())})
        for group in condition.groups():
            peaks.update(_peaks(group, drives, audio.rate_hz))
        for output, peak in peaks.items():
            check_peak(peak, f"The sum of the sounds of {condition.name} on output {output}")
    return drives, noise


def _peaks(group: Group, drives: Drives, rate_hz: float) -> dict[int, float]:
    """By output, whichever way the polarities meet."""
    sums: dict[int, Floats] = {}
    for train in group.trains:
        start = round(train.delay_s * rate_hz)
        for output, wave in drives.get(train.name, {}).items():
            total = sums.get(output, np.zeros((2, 0)))
            total = sums[output] = np.pad(total, ((0, 0), (0, max(0, start + len(wave) - total.shape[1]))))
            total[:, start : start + len(wave)] += np.outer((train.signs * 2)[:2], wave)
    return {output: float(np.abs(total).max()) for output, total in sums.items()}
