"""What recordings show together."""

from collections.abc import Sequence

import msgspec

from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.kinds import installed_kinds
from stillear.dsp.core.scales import with_scale
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction, Result


def conclude(recordings: Sequence[Recording], corrections: Sequence[Correction] = ()) -> Result:
    """Leaves out recordings that never began. Raises InputError for a correction that fits none of them."""
    results = [(each, each.result()) for each in recordings]
    begun = {each: result for each, result in results if result.trials or result.rejected or result.stop}
    found = with_findings(Result(recordings=list(begun.values())), list(begun), corrections)
    corrected = {each.name for each in found.recordings if each.corrected}
    for correction in corrections:
        if correction.recording not in corrected:
            raise InputError(f"There is no recording {correction.recording} with waves to correct.")
    return found


def with_findings(
    result: Result, recordings: Sequence[Recording] = (), corrections: Sequence[Correction] = ()
) -> Result:
    """Each kind in the result has its say. Kinds that share their `conclude` have it once."""
    result = msgspec.structs.replace(result, recordings=list(map(with_scale, result.recordings)))
    tests = {each.test for each in result.recordings}
    kinds = (kind for name, kind in installed_kinds().found.items() if name in tests)
    for concluded in dict.fromkeys(kind.conclude for kind in kinds if kind.conclude):
        result = concluded(result, recordings, corrections)
    return result
