"""A profile as every screen shows it, beside a virtual listener's truth."""

from dataclasses import dataclass

from stillear.dsp.plots import Plot, Trace
from stillear.dsp.profile import NO_VERDICTS, Comparison, OhcLoss, Profile, Truth, read_profile, read_truth
from stillear.dsp.results import Result
from stillear.dsp.snapshot import Snapshot
from stillear.views.words import percent


@dataclass(frozen=True)
class Loss:
    """Hair-cell loss at one frequency, in dB."""

    hz: float
    estimate: OhcLoss
    truth: float | None


@dataclass(frozen=True)
class ProfileView:
    facts: list[tuple[str, str]]
    """The headline findings, each with its name."""
    best: str | None
    truth: str | None
    probabilities: dict[str, float]
    losses: list[Loss]
    summary: list[str]
    warnings: list[str]
    plots: list[Plot]
    profile: Profile


def profile_view(session: Result | Snapshot) -> ProfileView | None:
    profile = read_profile(session.profile)
    return view_of(profile, read_truth(session.truth)) if profile else None


def view_of(profile: Profile, truth: Truth | None = None) -> ProfileView:
    true_name, true_losses = (truth.profile, truth.ohc_loss_db) if truth else (None, {})
    losses = [Loss(float(hz), each, true_losses.get(hz)) for hz, each in profile.ohc_loss_db.items()]
    # Every screen draws the probabilities itself, beside the truth.
    plots = [each for each in profile.plots if each.x_names != list(profile.probabilities)]
    return ProfileView(
        facts=_facts(profile, true_name),
        best=profile.finding,
        truth=true_name,
        probabilities=profile.probabilities,
        losses=losses,
        summary=profile.summary,
        warnings=profile.warnings,
        plots=plots + _loss_plots(losses),
        profile=profile,
    )


def _facts(profile: Profile, true_name: str | None) -> list[tuple[str, str]]:
    facts = {"Most probable": "cannot tell", "True profile": true_name}
    if profile.verdict not in NO_VERDICTS:
        facts["Nearest match"] = profile.nearest
    if (best := profile.finding) and (survival := profile.survival):
        facts |= {
            "Most probable": f"{best} (probability {percent(profile.probabilities[best])})",
            "Synapse survival": f"{survival.value:.0%} (likely {survival.low:.0%} to {survival.high:.0%})",
        }
    for name, found in ("Since the baseline", profile.change), ("Against the other ear", profile.ears):
        facts[name] = compared(found) if found else None
    return [(name, text) for name, text in facts.items() if text]


def compared(found: Comparison) -> str:
    return found.verdict + ("" if found.probability is None else f" ({percent(found.probability)})")


def _loss_plots(losses: list[Loss]) -> list[Plot]:
    """None or one: where the loss was measured, drawn as an audiogram is."""
    rows = [
        (each.hz, each.estimate.value, each.estimate.low, each.estimate.high)
        for each in losses
        if each.estimate.measured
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
