"""A result's loudness curves as rows of text."""

from collections.abc import Iterator, Mapping
from typing import Any

from stillear.views.words import MISSING, estimate, metric_from

Rows = list[list[str]]


def _curves(loudness: Mapping[str, Any]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    for part, suffix in (("curves", ""), ("judged", " (judged)")):
        for tone, curves in loudness.get(part, {}).items():
            yield from ((tone, method + suffix, curve) for method, curve in curves.items())


def summary_rows(loudness: Mapping[str, Any]) -> Rows:
    """The headings, then the default method, the emission and the judgements. The rest is in the result."""
    rows = [["Hz", "Method", "Slope", "Threshold, dB", "Shift, dB"]]
    for tone, method, curve in _curves(loudness):
        if not curve["declined"] and _shown(loudness, method):
            metrics = (metric_from(curve[key]) for key in ("slope", "threshold_db", "shift_db"))
            rows.append([tone, method, *(estimate(each, "") for each in metrics)])
    return rows


def error_rows(loudness: Mapping[str, Any]) -> Rows:
    """The headings, then each method's error against the listener's own curves, if there are any."""
    pairs = [(tone, scale) for tone, curves in loudness.get("judged", {}).items() for scale in curves]
    errors: dict[str, dict[tuple[str, str], str]] = {}
    for tone, method, curve in _curves(loudness):
        for scale, error in curve["judged_mse"].items():
            errors.setdefault(method, {})[tone, scale] = MISSING if error is None else f"{error:.3f}"
    rows = [[method, *(each.get(pair, MISSING) for pair in pairs)] for method, each in errors.items()]
    return [["Method", *(f"{tone} Hz, {scale}" for tone, scale in pairs)], *rows]


def note_rows(loudness: Mapping[str, Any]) -> Rows:
    rows = [["All", text] for text in (loudness.get("label"), *loudness.get("warnings", ())) if text]
    for tone, method, curve in _curves(loudness):
        if _shown(loudness, method) and (text := curve["declined"] or " ".join(curve["notes"])):
            rows.append([f"{tone} Hz, {method}", text])
    return rows


def _shown(loudness: Mapping[str, Any], method: str) -> bool:
    return method in (loudness["default_method"], "emission") or method.endswith("(judged)")
