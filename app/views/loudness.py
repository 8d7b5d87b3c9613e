"""A result's loudness curves as rows of text."""

from collections.abc import Iterator, Mapping
from typing import Any

from stillear.dsp.kinds.loudness.segments import DEFAULT
from stillear.views.words import MISSING, estimate, metric_from

Rows = list[list[str]]
_NAMES: dict[str, str] = {DEFAULT: "ABR"}


def _curves(loudness: Mapping[str, Any]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    for tone, curves in loudness.items():
        for method, curve in curves.items():
            yield tone, _NAMES.get(method, method) if curve["estimate"] else f"{method} (judged)", curve


def summary_rows(loudness: Mapping[str, Any]) -> Rows:
    """The headings, then the default method, the emission and the judgements. The rest is in the result."""
    rows = [["Hz", "Method", "Slope", "Threshold, dB peSPL", "Shift, dB"]]
    for tone, method, curve in _curves(loudness):
        if not curve["declined"] and _shown(method):
            metrics = (metric_from(curve[key]) for key in ("slope", "threshold_db", "shift_db"))
            rows.append([tone, method, *(estimate(each, "") for each in metrics)])
    return rows


def error_rows(loudness: Mapping[str, Any]) -> Rows:
    """The headings, then each method's error against the listener's own curves, if there are any."""
    pairs = [(tone, curve["method"]) for tone, _, curve in _curves(loudness) if not curve["estimate"]]
    errors: dict[str, dict[tuple[str, str], str]] = {}
    for tone, method, curve in _curves(loudness):
        for scale, error in curve["judged_mse"].items():
            errors.setdefault(method, {})[tone, scale] = MISSING if error is None else f"{error:.3f}"
    rows = [[method, *(each.get(pair, MISSING) for pair in pairs)] for method, each in errors.items()]
    return [["Method", *(f"{tone} Hz, {scale}" for tone, scale in pairs)], *rows]


def note_rows(loudness: Mapping[str, Any]) -> Rows:
    rows = [["All", "An estimate from the ear's responses, not a measurement of what the listener hears."]]
    for tone, method, curve in _curves(loudness):
        if _shown(method) and (text := curve["declined"] or " ".join(curve["notes"])):
            rows.append([f"{tone} Hz, {method}", text])
    return rows


def _shown(method: str) -> bool:
    return method in ("ABR", "emission") or method.endswith("(judged)")
