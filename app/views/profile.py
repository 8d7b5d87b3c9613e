"""Reads the result's free-form `profile` and `truth`, in which any key may be missing or null."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from stillear.dsp.plots import Plot
from stillear.dsp.results import Metric
from stillear.views.words import MISSING, frequency, is_number, metric_from, percent


@dataclass(frozen=True)
class Loss:
    """Hair-cell loss at one frequency, in dB."""

    frequency: str
    estimate: Metric
    truth: float | None


@dataclass(frozen=True)
class ProfileView:
    best: str
    nearest: str
    truth: str
    probabilities: dict[str, float]
    survival: Metric
    losses: list[Loss]
    summary: list[str]
    warnings: list[str]
    plots: list[Plot]

    @property
    def facts(self) -> list[tuple[str, str]]:
        """The headline findings, each with its name."""
        doubt = (
            f" (probability {percent(self.probabilities[self.best])})"
            if self.best in self.probabilities
            else ""
        )
        facts = [
            ("Most probable", self.best + doubt if self.best else "cannot tell"),
            ("True profile", self.truth),
            ("Nearest match", self.nearest),
            ("Synapse survival", _survival(self.survival)),
        ]
        return [(name, text) for name, text in facts if text]


def read_profile(profile: Mapping[str, Any], truth: Mapping[str, Any] | None) -> ProfileView:
    truth = truth or {}
    chances = _mapping(profile.get("probabilities"))
    true_losses = _mapping(truth.get("ohc_loss_db"))
    return ProfileView(
        best=str(profile.get("best") or ""),
        nearest=str(profile.get("nearest") or ""),
        truth=str(truth.get("profile") or ""),
        probabilities={
            name: min(max(chance, 0.0), 1.0) for name, chance in chances.items() if is_number(chance)
        },
        survival=metric_from(profile.get("survival")),
        losses=[
            Loss(frequency(hz), metric_from(fields), metric_from(true_losses.get(hz)).value)
            for hz, fields in _mapping(profile.get("ohc_loss_db")).items()
        ],
        summary=_sentences(profile.get("summary")),
        warnings=_sentences(profile.get("warnings")),
        # Every screen draws the probabilities itself, beside the truth.
        plots=[each for each in plots_in(profile) if each.x_names != list(chances) or not chances],
    )


def plots_in(part: Mapping[str, Any] | None) -> list[Plot]:
    """The `plots` of a free-form part of the result."""
    try:
        return msgspec.convert((part or {}).get("plots") or [], list[Plot], from_attributes=True)
    except msgspec.ValidationError:
        return []


def _survival(metric: Metric) -> str:
    if metric.value is None:
        return ""
    low, high = (MISSING if each is None else f"{each:.0%}" for each in (metric.low, metric.high))
    return f"{metric.value:.0%}" + ("" if metric.low is None else f" (likely {low} to {high})")


def _mapping(value: object) -> dict[str, Any]:
    return {str(key): each for key, each in value.items()} if isinstance(value, Mapping) else {}


def _sentences(value: object) -> list[str]:
    return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)] if value else []
