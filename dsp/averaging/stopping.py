"""When a running average stops, and what it may claim.

It stops on its residual noise, never on the size of the response, which would inflate that. It is tested
for a response only a few times, with the false-positive rate spent over those tests.
"""

import math
from collections.abc import Callable

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.bounds import verdict
from stillear.dsp.averaging.leads import LeadWatch
from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.results import ON_DETECTION, Stop, UpperBound, Verdict

INTERIM_SHARE = 0.1
"""Of alpha, for each of the tests at a quarter, a half and three quarters of the way."""


class StopRule(msgspec.Struct, frozen=True, kw_only=True):
    """Noise is an rms amplitude, in the unit of the recording's own measure of noise."""

    target: float | None = None
    least: int = 0
    """Epochs before it may stop by itself, short of the cap."""
    cap: int | None = None
    """Presentations, rejected ones included."""
    alpha: float = 0.01
    on_detection: bool = False
    look: int = 20
    """Presentations from one update of the average to the next."""

    def aimed(self, target: float | None, cap: int | None) -> "StopRule":
        least = min(self.least, cap or self.least)
        return msgspec.structs.replace(self, target=target or self.target, cap=cap or self.cap, least=least)


class RunningAverage:
    """An averager under a stop rule. It looks at fixed counts, so how epochs arrive changes nothing.

    `noise_of` turns the variance of each entry of the mean into the one figure that the target is set on.
    """

    by_power = True
    """Whether each epoch is weighted by its own noise. Other methods cannot leave out a dead lead's."""

    def __init__(self, averager: Averager, rule: StopRule, noise_of: Callable[[Floats], float]) -> None:
        self.averager, self.rule, self._noise_of = averager, rule, noise_of
        self.trials = self.rejected = self.looks = 0
        self.dropped = 0
        """Trials that were left out after they had been counted."""
        self._leads: LeadWatch | None = None
        self.noise: float | None = None
        self.stop: Stop | None = None
        self.detail = ""
        self.history: list[tuple[int, float]] = []
        """Trials and noise at evenly spaced looks; 200 at most."""
        self._stride = 1
        self._pending: list[tuple[Floats, float, int]] = []
        self._looked_at = 0
        self._recent_weight = 0.0
        self._quarters = self._finals = 0
        self.detected = self._near_miss = False

    @property
    def presented(self) -> int:
        return self.trials + self.rejected

    def watch_leads(self, most_rms: float) -> LeadWatch:
        """Before the first epoch."""
        self._leads = LeadWatch(self.averager if self.by_power else self.averager.emptied(False), most_rms)
        return self._leads

    @property
    def dead(self) -> int:
        """Those of `dropped` that came from a dead lead."""
        return self._leads.left_out if self._leads and self.by_power else 0

    def _trusted(self) -> bool:
        """Whether the noise says how well a response would show. A dead lead's does not."""
        leads = self._leads
        return leads is None or not (
            leads.dead > self.dead
            or leads.quiet_lack_response()
            or (leads.quiet_unproven() and not self.detected)
        )

    def add(self, vector: Floats, power: float, polarity: int) -> None:
        """Counts a reduced epoch, weighted by the inverse of its noise power, unless stopped."""
        if self.stop is None:
            self._pending.append((vector, power, polarity))
            self.trials += 1
            self._count()

    def reject(self) -> None:
        if self.stop is None:
            self.rejected += 1
            self._count()

    def finish(self, stop: Stop, detail: str = "") -> None:
        if self.stop is None:
            self._update()
            self._end(stop, detail)

    def extend(self) -> None:
        """Moves the goal to half as many presentations again as it took, or would have taken."""
        rule, left = self.rule, self.trials_left()
        total = math.ceil(1.5 * max(self.presented + (left or 0), rule.look))
        target = rule.target
        if target is not None:
            target = min(target, self.noise or target) / math.sqrt(1.5)
        cap = None if rule.cap is None else max(rule.cap, total)
        if self.stop and self.detected and rule.on_detection:
            cap = total  # the old cap and target are far off
        self.rule = msgspec.structs.replace(rule, target=target, cap=cap, on_detection=False)
        self.stop, self.detail = None, ""
        self.looks += 1

    @property
    def boundable(self) -> bool:
        """Whether it has ended without a response, on enough epochs to say how large one could be."""
        enough = self.averager.measurable and self.trials - self.dead >= self.rule.least
        return self.stop is not None and enough and not self.detected and self._trusted()

    def verdict(self, bound: UpperBound | None) -> Verdict:
        """A p-value under alpha that missed its share of alpha is not taken for absence."""
        return verdict(self.detected, None if self._near_miss else bound)

    def trials_left(self, target: float | None = None) -> int | None:
        """Presentations to its target or this one, if the recent noise lasts, or to the cap if sooner."""
        if self.stop:
            return 0
        rule = self.rule if target is None else msgspec.structs.replace(self.rule, target=target)
        to_cap = None if rule.cap is None else max(rule.cap - self.presented, 1)
        if rule.target is None or self.noise is None or self._recent_weight <= 0:
            return to_cap
        needed = self.needed((self.noise / rule.target) ** 2) - (self.presented - self._looked_at)
        needed = max(needed, rule.least - self.trials + self.dead, 1)
        return math.ceil(min(needed, 1e9 if to_cap is None else to_cap))

    def needed(self, excess: float) -> float:
        """Presentations that would divide the noise power by `excess`."""
        return self.averager.weight * (excess - 1) / self._recent_weight

    def settle(self) -> None:
        """Called at a stop, before the last test, for a method that must see every epoch first."""

    def weigh(self, vectors: Floats, powers: Floats, polarities: Ints) -> None:
        """Puts the epochs since the last look into the average."""
        if self._leads:
            self.averager, self.dropped = self._leads.kept(), self.dead
        else:
            self.averager.add(vectors, 1 / powers, polarities)

    def measure(self) -> float:
        """The residual noise."""
        return self._noise_of(self.averager.variance())

    def _count(self) -> None:
        capped = self.rule.cap is not None and self.presented >= self.rule.cap
        if self.presented % self.rule.look and not capped:
            return
        self._update()
        progress = self._progress()
        if progress >= 1:
            self._end("target", "the noise reached its target")
        elif capped:
            short = "the cap came before the target" if self.rule.target else "the set count was reached"
            self._end("limit", short)
        else:
            self._test_on_the_way(max(progress, self.presented / (self.rule.cap or math.inf)))

    def _update(self) -> None:
        before = self.averager.weight
        if self._pending:
            batch = [np.array(column) for column in zip(*self._pending, strict=True)]
            if self._leads:
                self._leads.add(*batch)
            self.weigh(*batch)
            self._pending.clear()
        if self.averager.weight < before:
            self._recent_weight = self.averager.weight / self.presented
        elif fresh := self.presented - self._looked_at:
            # The forecast follows about the last third of the recording.
            share = min(1.0, 3 * fresh / self.presented)
            self._recent_weight += share * ((self.averager.weight - before) / fresh - self._recent_weight)
        self._looked_at = self.presented
        self.looks += 1
        if self.averager.measurable:
            self.noise = self.measure()
            if self.looks % self._stride == 0:
                self.history.append((self.trials, self.noise))
            if len(self.history) >= 200:
                self.history, self._stride = self.history[::2], 2 * self._stride

    def _progress(self) -> float:
        if self.rule.target is None or self.noise is None:
            return 0.0
        by_noise = (self.rule.target / self.noise) ** 2 if self.noise else math.inf
        progress = min(by_noise, (self.trials - self.dead) / max(self.rule.least, 1))
        return progress if progress < 1 or self._trusted() else 0.0

    def _test_on_the_way(self, progress: float) -> None:
        quarters = int(4 * progress)
        if quarters > self._quarters and not self._finals:
            self._quarters = quarters
            self._test(INTERIM_SHARE)
        if self.detected and self.rule.on_detection and self.trials >= self.rule.least:
            self._end("target", ON_DETECTION)

    def _end(self, stop: Stop, detail: str) -> None:
        self.settle()
        planned = self.rule.target is not None or self.rule.cap is not None
        if self._finals:
            # An extension was not planned for, so it gets a small and shrinking share.
            self._test(INTERIM_SHARE / 2 ** (self._finals - 1))
        else:
            self._test(1 - 3 * INTERIM_SHARE if planned else 1.0)
        self._finals += 1
        self.stop, self.detail = stop, detail

    def p_value(self) -> float | None:
        """Against no response. None while there are too few epochs."""
        return self.averager.p_value() if self.averager.measurable else None

    def _test(self, share: float) -> None:
        p_value = self.p_value()
        self.detected |= p_value is not None and p_value < share * self.rule.alpha
        self._near_miss = p_value is not None and p_value < self.rule.alpha
