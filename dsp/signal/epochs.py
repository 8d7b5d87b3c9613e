"""From raw samples to an epoch of a recording. A live session and an offline analysis both come this way."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Bools, Floats
from stillear.dsp.core.epoch import Epoch

NEIGHBOURS = 6
"""On each side. At the fastest rate, this many lie in an epoch."""

Read = Callable[[int, int], Floats | None]
"""Samples [start, stop) × channels, or None where any is missing or they cross a gap."""


class Montage(msgspec.Struct, frozen=True):
    """Column numbers. An epoch holds each of `active`, less the mean of `reference`."""

    active: tuple[int, ...]
    reference: tuple[int, ...] = ()

    @property
    def columns(self) -> list[int]:
        return [*self.active, *self.reference]

    def packed(self) -> "Montage":
        """The same montage for samples that hold only `columns`."""
        count = len(self.active)
        return Montage(tuple(range(count)), tuple(range(count, count + len(self.reference))))


def nearest(onsets: Sequence[float], onset: float) -> list[float]:
    """Of rising onsets, the few on either side of one."""
    before, after = bisect_left(onsets, onset), bisect_right(onsets, onset)
    return [*onsets[max(before - NEIGHBOURS, 0) : before], *onsets[after : after + NEIGHBOURS]]


def excerpt(read: Read, columns: list[int], onsets: Sequence[float], span: tuple[int, int]) -> Read:
    """A reader of `columns` alone, which fetches the overlapping epochs at `onsets` in one piece.

    If part of that piece is missing, it reads each epoch by itself.
    """
    first, last = math.floor(min(onsets)) + span[0], math.floor(max(onsets)) + span[1]
    held = None if (whole := read(first, last)) is None else whole.T[columns].T

    def part(start: int, stop: int) -> Floats | None:
        if held is not None and first <= start and stop <= last:
            return held[start - first : stop - first]
        return None if (samples := read(start, stop)) is None else samples[:, columns]

    return part


def add_epoch(
    recording: Recording,
    read: Read,
    montage: Montage,
    onset: float,
    polarity: int,
    neighbours: Sequence[float] = (),
) -> None:
    """Adds the epoch at `onset`, a fractional sample number, or rejects it with the reason.

    `neighbours` are the sample numbers of the sounds around it, which `nearest` gives.
    Call it only once all of `recording.span` could have arrived: what is missing then is taken as an edge.
    """
    if recording.stop is not None:
        return
    cut = math.floor(onset)
    span, core = recording.span, recording.core or recording.span
    # At the edge of a file, the filter's margins can be made up. The response itself cannot.
    for start, stop in dict.fromkeys((span, (core[0], span[1]), (span[0], core[1]), core)):
        if (block := read(cut + start, cut + stop)) is not None:
            break
    else:
        recording.reject("missing")
        return
    traces, count = block.T[montage.columns].astype(np.float64), len(montage.active)
    defects = _defects(traces, slice(core[0] - start, core[1] - start))
    if len(defects) >= count or any(row >= count for row in defects):
        recording.reject(min(defects.values(), key=lambda reason: reason != "not a number"))
        return
    if (start, stop) != span:
        # Reflection keeps the noise power that weights an epoch, but would copy the artefact forward.
        traces = np.pad(traces, ((0, 0), (0, span[1] - stop)), "reflect")
        traces = np.pad(traces, ((0, 0), (start - span[0], 0)), "edge")
    reference = traces[count:].mean(axis=0) if montage.reference else None
    traces = traces[:count]
    if reference is not None:
        traces -= reference
    traces[list(defects)] = 0
    near = tuple(at - onset for at in neighbours)
    recording.add(Epoch(traces.T, onset - cut, polarity, onset, near, defects, reference))


def _defects(electrodes: Floats, core: slice) -> dict[int, str]:
    """By row."""
    held = electrodes[:, 1:] == electrodes[:, :-1]
    suspect = max(3, min(electrodes.shape[1] // 50, (core.stop - core.start) // 2))
    found = dict.fromkeys(np.flatnonzero(~np.isfinite(electrodes.sum(axis=1))).tolist(), "not a number")
    if np.count_nonzero(held) >= suspect:
        for row, same in enumerate(held):
            if row not in found and np.count_nonzero(same) >= suspect:
                found[row] = _stuck(electrodes[row], same, core, suspect)
    return {row: reason for row, reason in found.items() if reason}


def _stuck(trace: Floats, same: Bools, core: slice, suspect: int) -> str:
    """`same` says where a sample repeats the one before. `suspect` of them at one value are a rail."""
    held_long = np.diff(np.flatnonzero(~same), prepend=-1, append=trace.size).max() > trace.size / 2
    flat = held_long or same[core.start : core.stop - 1].all()
    at_rail = same & ((trace[1:] == trace.max()) | (trace[1:] == trace.min()))
    if np.count_nonzero(at_rail) >= suspect and not same.all():
        steps = np.abs(np.diff(trace))[~same]
        # A coarse converter also repeats its highest value, but then the range is a few of its steps.
        fine = np.ptp(trace) > 200 * np.diff(np.unique(trace)).min()
        # A signal runs into its rail, where one that is cut off jumps.
        if fine and not (flat and steps.max() > 8 * steps.mean()):
            return "clipped"
    return "flat" if flat else ""
