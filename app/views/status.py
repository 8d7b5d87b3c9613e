"""A snapshot's readings, worded once for the terminal, the progress lines and the live page."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from stillear.dsp.profile import read_profile
from stillear.dsp.snapshot import Progress, Snapshot
from stillear.views.words import MISSING, clock, dose, is_number, number, percent, quantity

STALE_S = 3.0
"""A recorder sends several snapshots a second, so after this much silence its picture is old."""

STEP_SYMBOLS = {"waiting": "·", "running": "▶", "done": "✓", "skipped": "»", "fault": "✗"}


class Status(NamedTuple):
    """A session's state in a word or two, and how much it should catch the eye."""

    word: str
    tone: Literal["quiet", "good", "attention", "alarm"]


_ENDINGS: dict[str | None, Status] = {
    "complete": Status("done", "good"),
    "stopped": Status("stopped early", "attention"),
    "cancelled": Status("cancelled", "attention"),
    "not-started": Status("failed to start", "alarm"),
    "interrupted": Status("interrupted", "alarm"),
    "fault": Status("fault", "alarm"),
    "unheard": Status("end unknown", "attention"),
}


def status_of(snapshot: Snapshot) -> Status:
    if snapshot.state in ("paused", "asking"):
        return Status(snapshot.state, "alarm" if snapshot.trouble else "attention")
    if not snapshot.over:
        return Status(snapshot.state, "good" if snapshot.state == "recording" else "quiet")
    found = _ENDINGS.get(snapshot.ending) or _ENDINGS[_likely_ending(snapshot)]
    if found.tone == "good" and any(each.profile_problem for each in snapshot.ears()):
        return Status("done, no profile", "attention")
    return found


def _likely_ending(snapshot: Snapshot) -> str:
    """For a recorder of another release, which does not say."""
    states = {step.state for each in snapshot.ears() for step in each.steps}
    if snapshot.state == "fault":
        return "fault"
    return (
        "interrupted" if "fault" in states else "stopped" if states & {"waiting", "running"} else "complete"
    )


def warnings(snapshot: Snapshot) -> list[str]:
    """Of one ear, the newest last."""
    if not (problem := snapshot.profile_problem):
        return snapshot.warnings
    remedy = "`stillear profile` tries again." if snapshot.over else "The recordings are not affected."
    return [*snapshot.warnings, f"There is no profile: {problem}. {remedy}"]


def remark(snapshot: Snapshot) -> str:
    """The one line that most needs to be seen of a session, beside its status."""
    ears = snapshot.ears()
    tone = status_of(snapshot).tone
    failed = [warnings(each)[-1] for each in ears if each.profile_problem]
    if snapshot.ending == "complete":
        skipped = len({step.name for each in ears for step in each.steps if step.state == "skipped"})
        return failed[0] if failed else f"Steps skipped: {skipped}" if skipped else snapshot.message
    if tone in ("attention", "alarm"):
        return snapshot.message
    if texts := by_ear({each.ear: warnings(each) for each in ears}):
        return f"! {texts[-1]}"
    return snapshot.message or (snapshot.current.name if snapshot.current else "")


def shows_profile(snapshot: Snapshot) -> bool:
    """Whether the profile has taken the place of the recording's plots. A threshold's traces keep theirs."""
    asked = not snapshot.answers or any(each.of_profile for each in snapshot.answers)
    return bool(snapshot.profile) and asked and snapshot.state in ("profiling", "done")


def by_ear(texts: Mapping[str, Sequence[str]]) -> list[str]:
    """Each ear's lines in one list. A line that the ears do not share names its ear."""
    named = (
        text if all(text in other for other in texts.values()) else f"{ear.capitalize()} ear: {text}"
        for ear, own in texts.items()
        for text in own
    )
    return list(dict.fromkeys(named))


def readings(current: Progress) -> list[tuple[str, str]]:
    """Of the recording under way."""
    trials = number(current.trials) + (f" of {number(current.cap)}" if current.cap else "")
    return [
        ("Trials", trials),
        *[("Rejected", number(current.rejected))] * bool(current.rejected),
        ("Noise", quantity(current.noise, current.noise_unit)),
        *[("Target", quantity(current.target, current.noise_unit))] * (current.target is not None),
        ("SNR", f"{current.snr_db:.1f} dB" if is_number(current.snr_db) else MISSING),
        ("Response", current.response),
        ("This one ends in", clock(current.seconds_left)),
    ]


def session_end(snapshot: Snapshot) -> list[tuple[str, str]]:
    going = snapshot.seconds_left is not None and not snapshot.over
    return [("Session ends in", clock(snapshot.seconds_left))] * going


def offer(snapshot: Snapshot) -> list[str]:
    """For a listener who is noisier than most."""
    if not (snapshot.offer and snapshot.current and snapshot.state in ("recording", "paused")):
        return []
    target = quantity(snapshot.offer.target, snapshot.current.noise_unit)
    return [f"The listener is restless. A target of {target} would save {clock(snapshot.offer.saves_s)}."]


def session_readings(snapshot: Snapshot) -> list[tuple[str, str]]:
    """Doses are shares of the day's limit."""
    pairs = []
    if snapshot.dose_percent is not None:
        forecast = snapshot.dose_forecast_percent
        pairs.append(
            ("Dose", dose(snapshot.dose_percent) + (f", forecast {dose(forecast)}" if forecast else ""))
        )
    return pairs + profile_readings(snapshot)


def profile_readings(snapshot: Snapshot) -> list[tuple[str, str]]:
    """The provisional answer, and the chance that the rest of the session changes it."""
    profile = read_profile(snapshot.profile)
    if profile is None or snapshot.over:
        return []
    # A most probable letter would read as a finding, and "settled" as a sure one.
    if (best := profile.finding) is None or profile.verdict == "cannot tell":
        return [("Profile so far", "cannot tell")] * bool(profile.probabilities)
    pairs = [
        ("Synapses", str(profile.verdict)),
        ("Profile so far", f"{best} {percent(profile.probabilities[best])}"),
    ]
    if profile.chance_of_change is not None:
        pairs.append(("Could change", percent(profile.chance_of_change) + ", settled" * profile.settled))
    return pairs
