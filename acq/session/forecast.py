"""How long one ear's steps will take, by what its recordings have shown of the listener's noise."""

import math

from stillear.acq.session.attempt import Attempt
from stillear.acq.session.schedule import BLOCK_S
from stillear.acq.session.state import SessionState
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.lanes import listening_s
from stillear.dsp.snapshot import Offer, Progress

TRUST_S = 10.0
"""After this much of a recording, its own noise counts as much as what was expected of it."""
CALM_S = 6.0
RESTLESS = 1.5
"""Times the trials that a typical listener needs."""
WORTH_S = 30.0


class Forecast:
    """It is made anew for each snapshot. `conditions` are by step."""

    def __init__(self, state: SessionState, conditions: dict[str, tuple[Condition, ...]]) -> None:
        self._attempt = state.current
        self.running = state.current.choose() if state.current else ()
        self._pace = _pace([attempt for each in state.attempts.values() for attempt in each])
        self.to_come = {
            step.name: [(each, self._trials_left(each) * each.period_s) for each in conditions[step.name]]
            for step in state.remaining()
        }
        """By remaining step, each condition with the seconds that it is still likely to play."""

    def step_s(self, name: str) -> float:
        """With a silent block to lead in, and the block that still plays after a stop."""
        begun = self._attempt and self._attempt.step.name == name and self._attempt.heard
        return listening_s(self.to_come[name]) + BLOCK_S * (1 if begun else 2)

    def recording_s(self, condition: Condition) -> float:
        """Until it stops. Those that take turns with it play for as long as it does, or until they stop."""
        trials = self._trials_left(condition)
        turns = ((each, min(self._trials_left(each), trials) * each.period_s) for each in self.running)
        return listening_s(turns)

    def offer(self, condition: Condition) -> Offer | None:
        """The least loosening of its target that saves a third of the time that it still needs."""
        assert self._attempt is not None
        recording = self._attempt.slowest(condition)
        now = recording.counts()
        if not (condition.least and now.target and now.seconds_left and _trust(now, condition) > 0.5):
            return None
        if (_needed(now) or 0) < RESTLESS * condition.likely:
            return None
        for target in (float(f"{now.target * factor:.2g}") for factor in (1.25, 1.5, 2, 3)):
            saves_s = now.seconds_left - (recording.seconds_to(min(target, 10_000)) or 0)
            if saves_s >= max(now.seconds_left / 3, WORTH_S):
                return Offer(target, saves_s)
        return None

    def _trials_left(self, condition: Condition) -> float:
        attempt, expected = self._attempt, float(condition.likely)
        if condition.least and condition.least < expected < condition.most:
            expected = min(max(expected * self._pace, condition.least), condition.most)
        if attempt is None or condition.name not in attempt.conditions:
            return expected
        if not condition.running(attempt.recordings):
            return 0.0
        now = attempt.slowest(condition).counts()
        # A search may visit a level that a typical listener's does not.
        if not expected and any(each.name == condition.name for each in self.running):
            expected = max(each.likely for each in attempt.conditions.values())
        expected = max(min(expected, now.cap or math.inf) - attempt.heard.get(condition.lead.name, 0), 0)
        if now.seconds_left is None or (now.target is not None and now.noise is None):
            return expected
        trust = _trust(now, condition) if now.target is not None else float(condition.likely > 0)
        return trust * now.seconds_left / condition.period_s + (1 - trust) * expected


def _trust(progress: Progress, condition: Condition) -> float:
    squared = ((progress.trials + progress.rejected) * condition.period_s) ** 2
    return squared / (squared + TRUST_S**2)


def _needed(progress: Progress) -> float | None:
    """The presentations in all that its target takes, whatever its cap."""
    if not (progress.noise and progress.target):
        return None
    return (progress.trials + progress.rejected) * (progress.noise / progress.target) ** 2


def _pace(attempts: list[Attempt]) -> float:
    """How many times a typical listener's trials this one needs."""
    total, weight = 0.0, TRUST_S / 4
    for attempt in attempts:
        for each in attempt.conditions.values():
            if 0 < each.least < each.likely < each.most and each.lead.name in attempt.heard:
                now = attempt.of(each)[0].counts()
                # By the protocol's own target, which the operator may have changed since.
                target = getattr(each.analyses[0], "target_nv", None)
                if (needed := _needed(now)) and target and now.target:
                    seconds = attempt.heard[each.lead.name] * each.period_s * _trust(now, each)
                    total += seconds * math.log(needed * (now.target / target) ** 2 / each.likely)
                    weight += seconds
    return math.exp(total / weight)


class Countdown:
    """The session's time left. It follows the forecast calmly, but an operator's change at once."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def reset(self) -> None:
        self._last = None

    def follow(self, forecast_s: float, played_s: float) -> float:
        shown_s, before_s = self._last or (forecast_s, played_s)
        passed_s = played_s - before_s
        lag = math.exp(-passed_s / max(min(CALM_S, forecast_s / 4), 1e-3))
        self._last = max(forecast_s + lag * (shown_s - passed_s - forecast_s), 0.0), played_s
        return self._last[0]
