"""Whether a visit's recordings can carry a verdict at all, and if not, why."""

from collections.abc import Sequence
from typing import NamedTuple

from stillear.dsp.results import RecordingResult
from stillear.profiler.amplitude import Amplitude

LEAST_POSSIBLE_UV = 0.002
"""No scalp recording resolves a response this small: its noise alone is larger."""


class Doubt(NamedTuple):
    verdict: str
    reason: str
    """A clause that can follow "because"."""
    remedy: str
    withheld: tuple[str, ...] = ()
    """Which of `Profile`'s fields have no value."""

    @property
    def warning(self) -> str:
        return f"{self.reason[0].upper()}{self.reason[1:]}. {self.remedy}"


_FIGURES = ("best", "survival", "gain_db", "fuzzy")
_LETTERS = (*_FIGURES, "nearest")
_ALL = (*_LETTERS, "probabilities", "loss_probability", "plots")

ABORTED = Doubt(
    "cannot tell", "the session ended early", "`stillear run --resume SESSION` finishes it.", _ALL
)
INCONCLUSIVE = Doubt(
    "cannot tell",
    "no recording has found a response or reached its target noise",
    "Record for longer, or lower the noise.",
    _LETTERS,
)
NO_RESPONSE = Doubt(
    "no response",
    "no response was found",
    "A blocked earphone or a loose electrode looks the same as a severe loss: check both.",
)
NO_FIT = Doubt(
    "no profile fits",
    "no profile fits these responses",
    "The probabilities mean little. Check the units, the sound's level, the electrodes and the audiogram.",
)
NORMS_REMEDY = (
    "Record 5 or more young normal listeners in the same way, ideally 30, and run `stillear norms`. "
    "A change from the ear's own earlier visit needs no norms."
)


def of_recordings(
    recordings: Sequence[RecordingResult], amplitudes: Sequence[Amplitude], complete: bool
) -> Doubt | None:
    """What is wrong with the recordings that gave these amplitudes, whatever the model and the norms say."""
    used = [each for each in recordings if any(one.recording == each.name for one in amplitudes)]
    if not complete:
        return ABORTED
    present = {each.name for each in used if each.response == "present"}
    if not present:
        if all(each.response == "absent" for each in used):
            return NO_RESPONSE
        ended = any(each.response == "absent" or each.stop == "target" for each in used)
        return NO_RESPONSE._replace(withheld=_FIGURES) if ended else INCONCLUSIVE
    tiny = [
        f"{each.recording}: {each.reading.value_uv:.2g} µV"
        for each in amplitudes
        if each.plain
        and each.recording in present
        and 2 * each.reading.sd_uv <= each.reading.value_uv < LEAST_POSSIBLE_UV
    ]
    if tiny:
        reason = f"a response is impossibly small ({', '.join(tiny)})"
        return Doubt(NO_FIT.verdict, reason, "Check the unit: mV or V may have been given as µV.", _ALL)
    return None


def of_scale(amplitudes: Sequence[Amplitude], has_norms: bool) -> Doubt | None:
    """None if the rig's scale is known for any of them."""
    if any(each.scaled for each in amplitudes):
        return None
    whose = ", whose norms are for other sounds or leads" * has_norms
    return Doubt("cannot tell", f"these responses are not normed for this rig{whose}", NORMS_REMEDY)
