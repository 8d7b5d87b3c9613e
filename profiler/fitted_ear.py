"""The listener's own model, for hearing other sounds through."""

from collections.abc import Sequence
from pathlib import Path

from stillear.dsp.core.details import Details
from stillear.dsp.profile import Profile
from stillear.dsp.results import RecordingResult
from stillear.model.ear import Ear
from stillear.model.roughness import roughness_from_emission
from stillear.profiler.ladder import counts_at
from stillear.profiler.listener import Profiler


def fitted_ear(profiler: Profiler, recordings: Sequence[RecordingResult]) -> Ear:
    """The fitted cochlea, with the roughness of the last click-evoked emission that was found, if any."""
    roughness = None
    for each in recordings:
        click = each.test == "teoae" and each.frequency_hz is None and not Details.of(each).control
        if click and each.response == "present" and each.stop != "fault" and each.waveform:
            roughness = roughness_from_emission(each.waveform.average, each.waveform.rate_hz)
    return Ear.from_audiogram(profiler.hair_cell_loss(recordings).fit.loss_db, roughness)


def save_fitted_ear(
    path: Path, profiler: Profiler, recordings: Sequence[RecordingResult], profile: Profile
) -> None:
    """Write the cochlea, with the fibres of the median survival and the head gain that goes with them."""
    survival = profile.survival.value if profile.survival else 1.0
    gain_db = profile.gain_db.at_survival if profile.gain_db else 0.0
    fitted_ear(profiler, recordings).save(path, counts_at(survival, profiler.normal), 10 ** (gain_db / 20))
