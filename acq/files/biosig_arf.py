"""TDT BioSigRZ's own files (.arf): little-endian and unpadded, with an index of groups and of records."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stillear.acq.files.export import MOST_BYTES, Export
from stillear.acq.files.readers import Head, Reader
from stillear.acq.files.records import Record, ear_in, export_of, variable
from stillear.configs.typed import decode
from stillear.dsp.errors import InputError

_MOST_GROUPS, _MOST_RECORDS = 200, 2000
_INDEX = struct.Struct(f"<3h{_MOST_GROUPS}i{_MOST_RECORDS}i")
"""The file's type, the numbers of groups and of records, and the offset of each."""
_GROUP = struct.Struct("<6x16s16s16s266x" + "15s" * 10 + "5s" * 10 + "106x")
"""The subject, two references, and the names and units of ten variables."""
_RECORD = struct.Struct("<16xBBHfff10xH18x10f360x")
"""The channel, the kind, the samples, the delay and duration in ms, the period in µs, sweeps, variables."""
_SPECTRUM = 1


def _sniff(head: Head) -> bool:
    if len(head.raw) < 10:
        return False
    kind, groups, records, first = struct.unpack_from("<3hi", head.raw)
    counts = 0 < groups <= _MOST_GROUPS and 0 <= records <= _MOST_RECORDS
    return bool(0 <= kind < 8 and counts and 0 <= first - _INDEX.size < 64)


def _open(path: Path) -> Export:
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES / 1e6:g} MB. Check the path.")
    warnings: list[str] = []
    try:
        return export_of(path, _records(path, path.read_bytes(), warnings), warnings)
    except struct.error:
        raise InputError(f"{path} was cut short, or its index is damaged. Copy it again.") from None


def _records(path: Path, raw: bytes, warnings: list[str]) -> Iterator[Record]:
    _, group_count, count, *offsets = _INDEX.unpack_from(raw)
    groups, starts = offsets[:_MOST_GROUPS][:group_count], offsets[_MOST_GROUPS:][:count]
    if not groups or len(starts) != count or min(groups + starts) < _INDEX.size or len({*starts}) < count:
        raise InputError(f"{path} has no sound index of BioSigRZ records. Copy it again.")
    spectra, reached = 0, 0
    for at in sorted(starts):
        group = max((each for each in groups if each < at), default=len(raw))
        channel, kind, samples, delay_ms, duration_ms, period_us, sweeps, *values = _RECORD.unpack_from(
            raw, at
        )
        if at < max(reached, group + _GROUP.size):
            raise _misfit(path, raw, at)
        reached = at + _RECORD.size
        if kind == _SPECTRUM:
            spectra += 1
            continue
        if kind or not 0 < period_us < 1e4 or not abs(samples * period_us / 1000 - duration_ms) < 1:
            raise _misfit(path, raw, at)
        volts = np.array(struct.unpack_from(f"<{samples}f", raw, reached))
        reached += 4 * samples
        subject, *texts = (
            decode(each.partition(b"\0")[0]).strip() for each in _GROUP.unpack_from(raw, group)
        )
        yield Record(
            subject=subject,
            ear=ear_in(*texts[:2]),
            channel=str(channel),
            sitting=f"group {groups.index(group)}",
            variables=dict(
                variable(name, unit, float(f"{value:.6g}"))
                for name, unit, value in zip(texts[2:12], texts[12:], values, strict=True)
                if name.strip(".")
            ),
            rate_hz=1e6 / float(f"{period_us:.6g}"),
            start_ms=delay_ms,
            microvolts=np.nan_to_num(volts, nan=1e9, posinf=1e9, neginf=1e9) * 1e6,
            sweeps=sweeps,
        )
    if spectra and spectra == count:
        raise InputError(
            f"{path} holds BioSigRZ spectra, as of DPOAEs, which Stillear does not read. Give a file of ABRs."
        )
    if spectra:
        warnings.append(f"{path.name}: {spectra} records are spectra, as of DPOAEs, and are left out.")


def _misfit(path: Path, raw: bytes, at: int) -> InputError:
    # BioSigRP's times take 4 bytes, not 8, which brings the samples, the duration and the period forward.
    samples, duration_ms, period_us = struct.unpack_from("<14xH4xff", raw, at)
    if samples and abs(samples * period_us / 1000 - duration_ms) < 0.1 < duration_ms:
        return InputError(
            f"{path} seems to be from the older BioSigRP, whose .arf Stillear does not read. "
            "Export it as text from BioSig."
        )
    return InputError(f"{path} has a damaged record at byte {at:,}. Copy it again.")


READER = Reader(
    title="TDT BioSigRZ (.arf)",
    holds="averages",
    sniff=_sniff,
    open=lambda path, _: _open(path),
    suffixes=(".arf",),
)
