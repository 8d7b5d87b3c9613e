"""Chooses the channel and the reference of a recorded file."""

from collections.abc import Sequence

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.source import Source
from stillear.configs.typed import name, suggestion
from stillear.dsp.errors import InputError
from stillear.dsp.signal.epochs import Montage


def choose_montage(source: Source, options: AnalyzeOptions, warnings: list[str]) -> Montage:
    """Unless told otherwise, the only electrode or else Cz, as it was recorded. Adds to `warnings`."""
    electrodes = [each for each in source.channels if each not in source.others]
    reference = tuple(dict.fromkeys(_column(source, each) for each in options.reference))
    free = [each for each in electrodes if source.channels.index(each) not in reference]
    vertex = free if len(free) == 1 else [each for each in free if "cz" in name(each).split("_")[:2]]
    if options.channel is None and len(vertex) != 1:
        raise InputError(
            f"{source.path.name} has {len(electrodes)} EEG channels, and no single Cz. "
            f"Choose with --channel: {_some(electrodes)}."
        )
    active = _column(source, options.channel or vertex[0])
    if active in reference:
        raise InputError(f"{source.channels[active]} is both the channel and a reference. Choose another.")
    if source.unreferenced and not reference and len(electrodes) > 1:
        warnings.append(
            "BioSemi's channels have no reference of their own, and are noisy without. Give --reference."
        )
    return Montage((active,), reference)


def _column(source: Source, text: str) -> int:
    """A channel by its name, in any letter case, or by its number from 1."""
    if text in source.channels:
        found = [source.channels.index(text)]
    else:
        found = [
            at for at, each in enumerate(source.channels) if name(text) == name(each).removeprefix("eeg_")
        ]
        found = found or [
            at for at, each in enumerate(source.channels) if text.strip() in (each, str(at + 1))
        ]
    if not found:
        raise InputError(
            f"{source.path.name} has no channel {text!r}.{suggestion(text, source.channels)} "
            f"It has: {_some(source.channels)}."
        )
    if source.channels[found[0]] in source.others:
        raise InputError(f"The channel {source.channels[found[0]]} is not a voltage. Choose an electrode.")
    return found[0]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:80]) + ", and more" * (len(names) > 80)
