"""A step that measures the reflex: clicks between bursts of noise, at rising levels of the noise."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.scales import PeSpl, Spl
from stillear.dsp.core.step import Step
from stillear.dsp.core.train import LockedTo, Periodic, Polarity, Side, Train
from stillear.dsp.kinds.oae.step import choose_checked, probe_trouble, with_checks
from stillear.dsp.kinds.reflex.analysis import ReflexAnalysis, check_settings
from stillear.dsp.kinds.reflex.details import BAND_HZ, CRITERION_DB
from stillear.dsp.kinds.reflex.findings import series_fault
from stillear.dsp.signal.stimuli import Click, Noise

BURSTS = 6
"""An even number, as every other one is inverted to cancel its ringing."""
TO_BURST_S, TO_CLICK_S = 0.028, 0.014
"""The silence after a click, and after a burst."""
CLOSING = 0.6
"""The share of the rest that passes before the closing click."""
JITTER = 0.1
"""Of the rest. It keeps the pulse and the breath out of step with the trials."""


class ReflexStep(Step, frozen=True, kw_only=True, tag="reflex"):
    level_db: Spl | tuple[Spl, ...] = (43.0, 49.0, 55.0, 61.0, 67.0, 73.0, 79.0, 85.0)
    """Of the noise, rising. Each level is a recording called NAME-LEVEL."""
    noise_band_hz: Band = (500.0, 8000.0)
    noise_side: Side = "test"
    burst_ms: float = 120.0
    rest_ms: float = 1500.0
    click_db: PeSpl = 90.0
    band_hz: Band = BAND_HZ
    criterion_db: float = CRITERION_DB
    target_db: float = 0.015
    least_trials: int = 12
    cap_trials: int = 32
    alpha: float = 0.01
    probe_check: bool = True

    def __post_init__(self) -> None:
        within("the number of levels", len(self.levels), 1, 40)
        for level in self.levels:
            within("level_db", level, 0, 105)
        if self.interleave or any(louder < softer + 0.1 for softer, louder in pairwise(self.levels)):
            raise ValueError(
                "the reflex's levels must ascend one by one, so that the listener can object in time; put "
                "`level_db` in rising order, each level once, and do not interleave them"
            )
        rising("noise_band_hz", self.noise_band_hz, 100, 20_000)
        within("the noise's bandwidth in Hz", self.noise_band_hz[1] - self.noise_band_hz[0], 100, 20_000)
        within("burst_ms", self.burst_ms, 50, 500)
        within("rest_ms", self.rest_ms, 1000, 5000)
        within("click_db", self.click_db, 60, 105)
        check_settings(self.band_hz, self.target_db)
        within("criterion_db", self.criterion_db, 0.02, 2)
        within("cap_trials", self.cap_trials, 1, 1000)
        within("least_trials", self.least_trials, 1, 1000)
        within("alpha", self.alpha, 1e-6, 0.1)
        if not self.name.strip():
            raise ValueError("a step's `name` is empty; give it one")

    @property
    def levels(self) -> tuple[float, ...]:
        return self.level_db if isinstance(self.level_db, tuple) else (self.level_db,)

    @lru_cache(maxsize=16)  # noqa: B019  A session asks several times a block, and there are many trains.
    def conditions(self) -> tuple[Condition, ...]:
        measured = tuple(map(self._at_level, self.levels))
        return with_checks(self.name, measured, 1) if self.probe_check else measured

    def choose(self, recordings: Mapping[str, Recording]) -> tuple[Condition, ...]:
        return choose_checked(self, recordings) if self.probe_check else super().choose(recordings)

    def trouble(self, recordings: Mapping[str, Recording]) -> str | None:
        if not self.probe_check:
            return None
        levels = [recordings[self._name(level)].result() for level in self.levels]
        return probe_trouble(self, recordings) or series_fault(levels)

    def _name(self, level_db: float) -> str:
        return f"{self.name}-{level_db:g}"

    def _at_level(self, level_db: float) -> Condition:
        name, click = self._name(level_db), Click(level_db=self.click_db)
        noise = Noise(level_db=level_db, band_hz=self.noise_band_hz, duration_s=self.burst_ms / 1000)
        rest_s = self.rest_ms / 1000
        times = [n * (TO_BURST_S + noise.seconds + TO_CLICK_S) for n in range(BURSTS + 1)]
        period_s = times[-1] + rest_s
        times.append(times[-1] + CLOSING * rest_s)
        trains = [Train(name, click, Periodic(period_s, JITTER * rest_s), polarity="condensation")]
        for n, at in enumerate(times[1:], 1):
            trains.append(Train(f"{name}-click-{n}", click, LockedTo(name, at), polarity="condensation"))
        for n, at in enumerate(times[:BURSTS], 1):
            timing = LockedTo(name, at + TO_BURST_S)
            sign: Polarity = "condensation" if n % 2 else "rarefaction"
            trains.append(Train(f"{name}-noise-{n}", noise, timing, self.noise_side, sign))
        least, ear = (
            min(self.least_trials, self.cap_trials),
            "other" if self.noise_side == "other" else "same",
        )
        analysis = ReflexAnalysis(
            name=name,
            period_s=period_s,
            rule=StopRule(target=self.target_db, least=least, cap=self.cap_trials, alpha=self.alpha, look=1),
            step=self.name,
            level_db=level_db,
            stimulus=noise.label,
            clicks_s=tuple(times),
            band_hz=self.band_hz,
            criterion_db=self.criterion_db,
            methods=(
                f"In each presentation, {BURSTS} bursts of {self.burst_ms:g} ms in the {ear} ear were each "
                f"followed by a probe click of {self.click_db:g} dB peSPL. These clicks were compared with "
                "one before the bursts and one after a rest, which cancels a steady drift.",
            ),
        )
        likely = min(least + 2, self.cap_trials)
        return Condition(
            name=name, trains=tuple(trains), analyses=(analysis,), likely=likely, most=self.cap_trials
        )
