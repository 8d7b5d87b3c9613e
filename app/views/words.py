"""Numbers, names and states as people read them. Whatever was not measured is a dash, never 0."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.core.methods import MISSING as MISSING
from stillear.dsp.core.methods import is_number as is_number
from stillear.dsp.core.methods import number as number
from stillear.dsp.kinds.oae.lines import SILENCE_DB
from stillear.dsp.results import Metric, Result
from stillear.dsp.snapshot import Snapshot

RESEARCH_ONLY = "For research only: this is not a diagnosis."

STOPS = {
    "target": "reached its target",
    "limit": "reached its cap",
    "operator": "stopped by the operator",
    "fault": "stopped by a fault",
    "end": "end of the data",
    None: "still recording",
}

# Longest first, so that `_db_spl` is not read as some other unit.
_UNITS = {
    "_uv_per_db": "µV/dB", "_ms_per_db": "ms/dB", "_db_per_db": "dB/dB", "_db_pespl": "dB peSPL",
    "_db_spl": "dB SPL", "_percent": "%", "_db_nhl": "dB nHL", "_db_hl": "dB HL", "_ppm": "ppm", "_deg": "°",
    "_rad": "rad", "_uv": "µV", "_nv": "nV", "_ms": "ms", "_hz": "Hz", "_db": "dB", "_pa": "Pa", "_s": "s",
}  # fmt: skip
# The decimal places that mean something, however narrow an interval is.
_FINEST = {"dB": 3, "dB SPL": 1, "dB FPL": 1, "dB peSPL": 1, "dB nHL": 1, "dB HL": 1, "ms": 2}
_TERMS = {
    "abr": "ABR", "dpoae": "DPOAE", "eeg": "EEG", "efr": "EFR", "ffr": "FFR", "assr": "ASSR",
    "inex": "INEX", "ohc": "OHC", "ram": "RAM",
    "rms": "RMS", "sd": "SD", "snr": "SNR", "teoae": "TEOAE", "wave1": "wave I", "wave2": "wave II",
    "wave3": "wave III", "wave4": "wave IV", "wave5": "wave V",
}  # fmt: skip
_NAMES = {
    "interval_1_3_ms": "I-III interval", "interval_3_5_ms": "III-V interval",
    "interval_1_5_ms": "I-V interval", "ratio_1_5": "I/V amplitude ratio", "ratio_sp_ap": "SP/AP ratio",
    "sp_uv": "SP amplitude", "sp_ms": "SP latency", "ap_uv": "AP above the baseline",
    "efr_published_uv": "EFR, papers' formula",
}  # fmt: skip


def quantity(value: object, unit: str) -> str:
    if not is_number(value):
        return MISSING
    return f"{number(_rounded(value, unit))} {unit}".rstrip()


def _rounded(value: float, unit: str) -> float:
    finest = _FINEST.get(unit)
    return value if finest is None else round(value, finest) + 0.0


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int) -> str:
    """Such as "a, b and c", or "a, b and 5 more"."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def sentence(clause: str) -> str:
    return clause and f"{clause[0].upper()}{clause[1:].rstrip('.')}."


def sound_name(stimulus: str) -> str:
    """With its levels to a tenth of a decibel."""
    return re.sub(r"\d+\.\d\d+(?= dB)", lambda level: f"{round(float(level[0]), 1):g}", stimulus)


def percent(fraction: object) -> str:
    """Never rounds a doubt away to 0% or 100%."""
    if not is_number(fraction):
        return MISSING
    return "<1%" if fraction < 0.005 else ">99%" if fraction > 0.995 else f"{fraction:.0%}"


def dose(share: float) -> str:
    """`share` is in percent already."""
    if 0 < share < 0.05:
        return "<0.1%"
    return f"{share:.1f}%" if share < 9.95 else f"{share:.0f}%"


def clock(seconds: float | None) -> str:
    if not is_number(seconds):
        return MISSING
    minutes, rest = divmod(max(0, round(seconds)), 60)
    return f"{minutes}:{rest:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def date(started: str | None) -> str:
    """An ISO time, to the minute."""
    return (started or "")[:16].replace("T", " ")


def frequency(hz: float) -> str:
    return f"{hz / 1000:.3g} kHz" if hz >= 1000 else f"{hz:.3g} Hz"


def ear_name(ear: str | None) -> str:
    """Colour alone never tells the ear."""
    return {"right": "R right ear", "left": "L left ear"}.get(ear or "", "")


def whose(session: Result | Snapshot) -> str:
    """The subject, the ear and the protocol, and whether it is all simulated."""
    parts = (session.subject, ear_name(session.ear), session.protocol, "SIMULATED" * session.simulated)
    return ", ".join(filter(None, parts))


def steps_left(result: Result) -> list[str]:
    """Sentences that name the steps which did not run to their end."""
    wording = {
        "cut short": "Cut short: {}.",
        "not run": "Did not run: {}.",
        "redo cut short": "The redo of {} did not finish, so the earlier, whole attempt counts.",
    }
    steps = {how: [name for name, left in result.unfinished.items() if left == how] for how in wording}
    return [wording[how].format(", ".join(names)) for how, names in steps.items() if names]


def name_and_unit(key: str) -> tuple[str, str]:
    """`("Wave I", "µV")` for `wave1_uv`."""
    suffix = next((each for each in _UNITS if key.endswith(each)), "")
    stem = re.sub(r"burst([\d.]+)_", lambda hz: f"{frequency(float(hz[1]))},_", key.removesuffix(suffix))
    stem = re.sub(r"(?<![a-z])rate([\d.]+)_(?=wave)", r"\1/s,_", stem)
    name = " ".join(_TERMS.get(word) or re.sub(r"(?<=[a-z]{4})(?=\d)", " ", word) for word in stem.split("_"))
    if re.search(r"wave\d$", stem) and suffix[:3] in ("_uv", "_ms"):
        name += " amplitude" if suffix.startswith("_uv") else " latency"
    name += " slope" * (suffix.endswith("_per_db") and "slope" not in name)
    return _NAMES.get(key, name[:1].upper() + name[1:]), _UNITS.get(suffix, "")


def metric_from(fields: object) -> Metric:
    """The estimate in a free-form part of the result: a number, or a mapping with a `value`."""
    if not isinstance(fields, Mapping):
        return Metric(fields if is_number(fields) else None)
    found: dict[str, Any] = {
        key: fields[key] if is_number(fields.get(key)) else None for key in ("value", "sd", "low", "high")
    }
    return Metric(**found, detected=fields.get("detected"))


def value_and_interval(metric: Metric, unit: str) -> tuple[str, str]:
    """All to the precision that the interval supports: two figures of its half-width."""
    value, low, high = metric.value, metric.low, metric.high
    if not (is_number(low) and is_number(high)):
        return quantity(value, unit), ""
    if unit == "dB SPL" and low <= SILENCE_DB:  # It may not be there at all.
        heard = is_number(value) and value > SILENCE_DB
        return quantity(value, unit) if heard else MISSING, f"under {high:z.1f}"
    if not (is_number(value) and 1e-6 < high - low < 1e6):
        return quantity(value, unit), f"{number(low)} to {number(high)}"
    places = _places(high - low, unit)
    return f"{value:z,.{places}f} {unit}".rstrip(), f"{low:z,.{places}f} to {high:z,.{places}f}"


def _places(width: float, unit: str) -> int:
    return min(max(0, 1 - math.floor(math.log10(width / 2))), _FINEST.get(unit, 3 if unit == "µV" else 9))


def give_or_take(metric: Metric, unit: str) -> str:
    """Such as "5.79 ± 0.27 ms", by the farther end of the 95% interval."""
    value, low, high = metric.value, metric.low, metric.high
    if not (is_number(value) and is_number(low) and is_number(high) and 1e-6 < high - low < 1e6):
        return quantity(value, unit)
    places = _places(high - low, unit)
    reach = max(high - value, value - low, 10.0**-places)
    return f"{value:z,.{places}f} ± {reach:,.{places}f} {unit}".rstrip()


def estimate(metric: Metric, unit: str) -> str:
    value, bounds = value_and_interval(metric, unit)
    return f"{value} ({bounds})" if bounds else value


def describe(value: object, unit: str = "") -> str:
    """Any value from a free-form part of the result, on one line."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        if "value" in value:
            return estimate(metric_from(value), unit)
        parts = ((*name_and_unit(str(key)), each) for key, each in value.items())
        return "; ".join(f"{name} {describe(each, own or unit)}" for name, own, each in parts) or MISSING
    if isinstance(value, list | tuple):
        if len(value) > 12:
            return f"{len(value)} values"
        if value and all(is_number(each) for each in value):
            return f"{', '.join(number(each) for each in value)} {unit}".rstrip()
        return ", ".join(describe(each, unit) for each in value) or MISSING
    return value if isinstance(value, str) else quantity(value, unit)
