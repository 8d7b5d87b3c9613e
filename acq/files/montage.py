"""Chooses the channel and the reference of a recorded file."""

from collections.abc import Collection, Sequence
from pathlib import Path

from stillear.acq.files.options import AnalyzeOptions
from stillear.configs.typed import name, suggestion
from stillear.dsp.errors import InputError
from stillear.dsp.signal.epochs import Montage


def choose_montage(
    path: Path, channels: Sequence[str], others: Collection[str], options: AnalyzeOptions
) -> Montage:
    """Unless told otherwise, the only electrode or else Cz, as it was recorded. `others` hold no voltage."""

    def electrode(text: str) -> int:
        column = channel_column(path, channels, text)
        if channels[column] in others:
            raise InputError(f"The channel {channels[column]} is not a voltage. Choose an electrode.")
        return column

    electrodes = [each for each in channels if each not in others]
    reference = tuple(dict.fromkeys(map(electrode, options.reference)))
    free = [each for each in electrodes if channels.index(each) not in reference]
    vertex = free if len(free) == 1 else [each for each in free if "cz" in name(each).split("_")[:2]]
    if options.channel is None and len(vertex) != 1:
        raise InputError(
            f"{path.name} has {len(electrodes)} EEG channels, and no single Cz. "
            f"Choose with --channel: {_some(electrodes)}."
        )
    asked = options.channel or vertex[0]
    active = tuple(dict.fromkeys(map(electrode, [asked] if asked in channels else asked.split(","))))
    for column in set(active) & set(reference):
        raise InputError(f"{channels[column]} is both the channel and a reference. Choose another.")
    return Montage(active, reference)


def channel_column(path: Path, channels: Sequence[str], text: str) -> int:
    """A channel by its name, in any letter case, or by its number from 1."""
    if text in channels:
        return channels.index(text)
    found = [at for at, each in enumerate(channels) if name(text) == name(each).removeprefix("eeg_")]
    found = found or [at for at, each in enumerate(channels) if text.strip() in (each, str(at + 1))]
    if not found:
        raise InputError(
            f"{path.name} has no channel {text!r}.{suggestion(text, channels)} It has: {_some(channels)}."
        )
    return found[0]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:80]) + ", and more" * (len(names) > 80)
