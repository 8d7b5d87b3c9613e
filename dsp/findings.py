"""What recordings show together. A kind that has findings across its recordings adds them in `conclude`."""

from collections.abc import Sequence

import msgspec

from stillear.dsp.core.analysis import Recording
from stillear.dsp.kinds.abr.analysis import AbrRecording
from stillear.dsp.kinds.abr.series import conclude_abrs
from stillear.dsp.kinds.efr.derived_bands import derived_bands
from stillear.dsp.kinds.oae.findings import with_emissions
from stillear.dsp.results import Correction, Result


def conclude(recordings: Sequence[Recording], corrections: Sequence[Correction] = ()) -> Result:
    """Leaves out recordings that never began. Raises InputError for a correction that fits none of them."""
    results = {each: each.result() for each in recordings}
    results = {
        each: result for each, result in results.items() if result.trials or result.rejected or result.stop
    }
    abrs = [each for each in results if isinstance(each, AbrRecording)]
    found = conclude_abrs([each.member() for each in abrs], corrections)
    results.update(zip(abrs, found.recordings, strict=True))
    found.derived.update(derived_bands([(each.analysis, result) for each, result in results.items()]))
    return with_emissions(msgspec.structs.replace(found, recordings=list(results.values())))
