"""Reads the result's free-form `profile` and `truth`, in which any key may be missing or null."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Metric
from stillear.views.words import MISSING, is_number, metric_from, percent

NO_VERDICTS = ("no profile fits", "no response")
"""With these, the most probable profile is only the least bad, and is not shown as a finding."""


@dataclass(frozen=True)
class Loss:
    """Hair-cell loss at one frequency, in dB."""

    hz: float
    estimate: Metric
    truth: float | None
    measured: bool
    """If not, it is inferred from its neighbours."""
    beyond_model: bool
    """Whether it may be larger than the model can represent."""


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
    losses = [
        Loss(
            float(hz),
            metric_from(fields),
            metric_from(true_losses.get(hz)).value,
            bool(_mapping(fields).get("measured", True)),
            bool(_mapping(fields).get("beyond_model")),
        )
        for hz, fields in _mapping(profile.get("ohc_loss_db")).items()
        if hz.replace(".", "", 1).isdecimal()
    ]
    # Every screen draws the probabilities itself, beside the truth.
    plots = [each for each in plots_in(profile) if each.x_names != list(chances) or not chances]
    answer = {} if profile.get("verdict") in NO_VERDICTS else profile
    return ProfileView(
        best=str(answer.get("best") or ""),
        nearest=str(answer.get("nearest") or ""),
        truth=str(truth.get("profile") or ""),
        probabilities={
            name: min(max(chance, 0.0), 1.0) for name, chance in chances.items() if is_number(chance)
        },
        survival=metric_from(answer.get("survival")),
        losses=losses,
        summary=_sentences(profile.get("summary")),
        warnings=_sentences(profile.get("warnings")),
        plots=plots if any(each.downward for each in plots) else plots + _loss_plots(losses),
    )


def plots_in(part: Mapping[str, Any] | None) -> list[Plot]:
    """The `plots` of a free-form part of the result."""
    try:
        return msgspec.convert((part or {}).get("plots") or [], list[Plot], from_attributes=True)
    except msgspec.ValidationError:
        return []


def _loss_plots(losses: list[Loss]) -> list[Plot]:
    """None or one: where the loss was measured, drawn as an audiogram is."""
    rows = [
        (each.hz, value, value if low is None else low, value if high is None else high)
        for each in losses
        for value, low, high in [(each.estimate.value, each.estimate.low, each.estimate.high)]
        if each.measured and value is not None
    ]
    if len(rows) < 2:
        return []
    hz, values, lows, highs = map(list, zip(*sorted(rows), strict=True))
    truth = sorted((each.hz, each.truth) for each in losses if each.truth is not None)
    traces = [
        Trace("estimate (95%)", hz, values, style="line-points", low=lows, high=highs),
        Trace("truth", [x for x, _ in truth], [y for _, y in truth], "target"),
    ]
    return [Plot("Outer-hair-cell loss", "Hz", "dB", traces, log_x=True, downward=True, y_span=(0.0, 35.0))]


def _survival(metric: Metric) -> str:
    if metric.value is None:
        return ""
    low, high = (MISSING if each is None else f"{each:.0%}" for each in (metric.low, metric.high))
    return f"{metric.value:.0%}" + ("" if metric.low is None else f" (likely {low} to {high})")


def _mapping(value: object) -> dict[str, Any]:
    return {str(key): each for key, each in value.items()} if isinstance(value, Mapping) else {}


def _sentences(value: object) -> list[str]:
    return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)] if value else []
