"""A session's raw data as MNE objects."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stillear.acq.files.brainvision import BrainVision
from stillear.acq.store.folder import SessionFolder
from stillear.exports.tables import cell

if TYPE_CHECKING:
    import mne


def labels(folder: SessionFolder) -> dict[int, str]:
    """By marker code, the condition and the polarity. MNE selects epochs by either side of the slash."""
    return {
        code: cell(f"{condition}/{'positive' if polarity > 0 else 'negative'}")
        for code, (condition, polarity) in folder.info.codes.items()
    }


def segments(folder: SessionFolder, stream: str) -> Iterator[tuple[Path, "mne.io.BaseRaw"]]:
    """Each unbroken segment, not yet loaded, with an annotation for each presentation."""
    import mne

    names = labels(folder)
    for path in folder.segments(stream):
        source = BrainVision(path)
        marks = sorted(
            (sample, label) for code, label in names.items() for sample in source.markers.get(str(code), ())
        )
        onsets = np.array([sample for sample, _ in marks]) / source.rate_hz
        source.raw.set_annotations(
            mne.Annotations(onsets, 0.0, [label for _, label in marks]), verbose="error"
        )
        source.raw.set_channel_types(
            dict.fromkeys(source.others, "misc"), on_unit_change="ignore", verbose="error"
        )
        source.raw.info["line_freq"] = folder.info.rig.get("mains_hz")
        yield path, source.raw
