"""Real mouse sweeps through the engine, for its benchmark and its tests."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stillear.dsp.core.analysis import Recording, StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.kinds import file_analysis
from stillear.dsp.core.options import FileOptions
from stillear.dsp.results import Result
from stillear.dsp.signal.epochs import Montage, add_epoch

RATE = 24414.0625
SWEEP = 366


def mouse_recording(
    samples: Floats, onsets: Iterable[int], level: int | None = None, **keys: object
) -> Recording:
    options = FileOptions(test="abr", species="mouse", band_hz=(300, 3000), window_ms=(1, 8), **keys)
    analysis = file_analysis(str(level), options, period_s=SWEEP / RATE, level_db=level)
    recording = analysis.start(StreamInfo(rate_hz=RATE), np.random.default_rng(0))

    def read(start: int, stop: int) -> Floats | None:
        return samples[start:stop, None] if start >= 0 and stop <= samples.size else None

    for onset in onsets:
        add_epoch(recording, read, Montage((0,)), onset, 1)
    recording.finish("end")
    return recording


def sweeps(folder: Path, level: int) -> Floats:
    """In µV, each less the line through its ends, so that they can be joined."""
    rows = np.load(folder / f"{level:02d}dB.npz")["counts"] * 0.01
    return rows - np.linspace(rows[:, 0], rows[:, -1], SWEEP).T


def mouse_series(folder: Path) -> Result:
    """Each level's sweeps, joined end to end."""
    recordings = []
    for level in range(0, 95, 5):
        joined = sweeps(folder, level)
        recordings.append(mouse_recording(joined.ravel(), range(0, joined.size, SWEEP), level))
    return conclude(recordings)
