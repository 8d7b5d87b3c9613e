"""Averages that come as records, each with the values of its stimulus's variables, as TDT's do."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stillear.acq.files.export import LEAST_SAMPLES, Export, label
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_LEVEL = re.compile(r"(stim\w*|probe\w*)?(level|intensity|db|spl)", re.I)
_ATTENUATION = re.compile(r"\w*atten", re.I)
_FREQUENCY = re.compile(r"(stim\w*|probe\w*)?freq", re.I)
_MASKER = re.compile(r"mask", re.I)
_REPEATS = re.compile(r"phase|polarity|rep(eat|licat\w*)?$|run|\w*atten", re.I)
"""Records that differ only in such a variable are replicates."""


class Record(NamedTuple):
    subject: str
    ear: str | None
    channel: str
    sitting: str
    variables: dict[str, float]
    """By name, without the unit. Frequencies are in Hz."""
    rate_hz: float
    start_ms: float
    microvolts: Floats
    sweeps: int
    """0 if unknown."""


def ear_in(*notes: str) -> str | None:
    """The ear that a header's free text names, if it names just one. The rest may be personal."""
    found = set()
    for note in notes:
        found |= {each.lower() for each in re.findall(r"(?i)(?<![a-z])(left|right)(?:ear)?(?![a-z])", note)}
        # A lone letter, perhaps after a date.
        if match := re.fullmatch(r"(?i)\s*(?:\d{6,8}[ _-]?)?([lr])(e|t|[ _]?ear)?\s*", note):
            found.add("left" if match[1] in "lL" else "right")
    return found.pop() if len(found) == 1 else None


def variable(name: str, unit: str, value: float) -> tuple[str, float]:
    return name.strip(), value * (1000 if unit.strip().lower() == "khz" else 1)


def export_of(path: Path, records: Iterable[Record], warnings: list[str], scale: str | None = None) -> Export:
    """Records of one sitting, level and frequency are replicates, unless another variable parts them."""
    export = Export(defaultdict(list), animal=True, warnings=warnings)
    conditions: dict[tuple[object, ...], list[Record]] = defaultdict(list)
    for record in records:
        _check(path, record)
        stimulus = _level(path, record, warnings), _find(_FREQUENCY, record)
        conditions[*record[:4], *stimulus, record.rate_hz, record.start_ms, len(record.microvolts)].append(
            record
        )
    others = {
        name: None
        for group in conditions.values()
        for record in group[1:]
        for name, value in record.variables.items()
        if value != group[0].variables.get(name) and not _REPEATS.match(name)
    }
    if any(map(_MASKER.match, others)):
        warnings.append(f"{path.name} varies a masker, so it gives no hearing threshold.")
    for group in conditions.values():
        parts = defaultdict(list)
        for record in group:
            parts[" ".join(f"{name} {record.variables.get(name, 0):g}" for name in others)].append(record)
        for setting, runs in parts.items():
            first = runs[0]
            level, frequency = _level(path, first, warnings), _find(_FREQUENCY, first) or None
            export.series[f"{first.sitting} {setting}".strip()].append(
                ExportedAverage(
                    name=label(level, frequency),
                    subject=first.subject or None,
                    ear=first.ear,
                    channel=first.channel or None,
                    level_db=level,
                    level_scale=scale,
                    frequency_hz=frequency,
                    masked=any(map(_MASKER.match, others)),
                    rate_hz=first.rate_hz,
                    start_ms=first.start_ms,
                    replicates=np.array([each.microvolts for each in runs]),
                    sweeps=tuple(each.sweeps for each in runs if all(each.sweeps for each in runs)),
                )
            )
    return export


def _find(pattern: re.Pattern[str], record: Record) -> float | None:
    return next((value for name, value in record.variables.items() if pattern.match(name)), None)


def _level(path: Path, record: Record, warnings: list[str]) -> float | None:
    level, attenuation = _find(_LEVEL, record), _find(_ATTENUATION, record)
    if level is not None or attenuation is None:
        return level
    warnings.append(f"{path.name} gives attenuations only, so its levels count down from 0 dB, the loudest.")
    return 0 - attenuation


def _check(path: Path, record: Record) -> None:
    possible = {
        "sampling rate": 500 <= record.rate_hz <= 1e6,
        "start": abs(record.start_ms) <= 100,
        "level": -150 <= (_find(_LEVEL, record) or 0) <= 150,
        "frequency": 0 <= (_find(_FREQUENCY, record) or 0) <= 200_000,
        "variable": all(map(math.isfinite, record.variables.values())),
        "waveform": len(record.microvolts) >= LEAST_SAMPLES and (np.abs(record.microvolts) < 1e7).all(),
    }
    if wrong := next((what for what, sound in possible.items() if not sound), None):
        raise InputError(f"{path} has a record with an impossible {wrong}. Copy or export it again.")
