"""A result's averages as arrays and as MNE objects."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.outline import outline
from stillear.dsp.results import Result
from stillear.text import printable

if TYPE_CHECKING:
    import mne

TRACES = ("average", "replicate_a", "replicate_b", "difference")


@dataclass(frozen=True)
class Average:
    """A recording's waveforms, in `unit`, each as long as `time_ms`."""

    time_ms: Floats
    rate_hz: float
    unit: str
    trials: int
    average: Floats
    replicate_a: Floats | None
    replicate_b: Floats | None
    """The averages of two independent halves of the trials."""
    difference: Floats | None
    """Half the difference between the polarities."""

    def __repr__(self) -> str:
        return outline(
            f"Average of {self.trials:,} trials: {len(self.time_ms):,} samples in {self.unit}",
            time_ms=f"from {self.time_ms[0]:g}, at {self.rate_hz:g} Hz" if len(self.time_ms) else None,
            traces=[name for name in TRACES if getattr(self, name) is not None],
        )


def waveforms_of(result: Result) -> dict[str, Average]:
    found = {}
    for recording in result.recordings:
        if (wave := recording.waveform) and wave.average:
            halves = (wave.replicate_a, wave.replicate_b, wave.difference)
            first, second, difference = (np.array(each, float) if each else None for each in halves)
            time_ms = wave.start_ms + 1000 * np.arange(len(wave.average)) / wave.rate_hz
            found[recording.name] = Average(
                time_ms,
                wave.rate_hz,
                wave.unit,
                recording.trials,
                np.array(wave.average),
                first,
                second,
                difference,
            )
    return found


def evoked(name: str, wave: Average, simulated: bool, trace: str = "average") -> "mne.Evoked":
    """One of `TRACES`. EEG is in volts, as MNE expects; a microphone is "misc", in its own unit."""
    import mne

    eeg = wave.unit == "µV"
    info = mne.create_info(
        ["EEG" if eeg else f"Microphone ({wave.unit})"], wave.rate_hz, "eeg" if eeg else "misc"
    )
    info["description"] = "Stillear, simulated listener" if simulated else "Stillear"
    # FIF holds its text as Latin-1.
    comment = printable(name if trace == "average" else f"{name} {trace}").encode(
        "latin-1", "backslashreplace"
    )
    average = mne.EvokedArray(
        getattr(wave, trace)[None] * (1e-6 if eeg else 1.0),
        info,
        comment=comment.decode("latin-1"),
        nave=max(wave.trials // (2 if trace.startswith("replicate") else 1), 1),
        verbose="error",
    )
    # Given as `tmin`, the start would be rounded to a whole sample, and the latencies with it.
    return average.shift_time(wave.time_ms[0] / 1000, relative=False)
