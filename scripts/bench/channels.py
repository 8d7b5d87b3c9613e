"""Combined channels beside the best possible weights and the best channel, on simulated heads.

Every way of combining gets the same noise. Takes about three minutes.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from scripts.bench.known_responses import DELAY_MS, abr_condition, abr_wave, efr_condition, efr_wave
from stillear.acq.rigs.virtual.background import SHARES, Background
from stillear.acq.rigs.virtual.head import mixing, pattern
from stillear.configs.listener import Listener
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.signal.epochs import Montage, add_epoch

RATE = 4096
TESTS = {
    "abr": (abr_condition(target_nv=None, period_ms=25, jitter_ms=10), abr_wave(0.3, 0.5), 0.012),
    "efr": (efr_condition(target_nv=None), efr_wave(0.1), 0.4),
}
TROUBLES = ("none", "noisy", "dead", "shorted", "flat later")


class Head:
    """`count` channels from the vertex down, and last the reference. The second has the trouble."""

    def __init__(self, test: str, count: int, trouble: str, seconds: float, seed: int) -> None:
        self.condition, wave, lasts_s = TESTS[test]
        rng, period = np.random.default_rng(seed), self.condition.period_s
        noise = Background(Listener(), count + 2, RATE, 50, rng).next(round((seconds + 1) * RATE))
        self.noise = noise[:, [0, *range(3, count + 2), 1]].astype(float)
        intervals = period + rng.uniform(-1, 1, int(seconds / period)) * self.condition.jitter_s
        self.onsets = [each for each in np.rint((0.2 + np.cumsum(intervals)) * RATE) if each < seconds * RATE]
        self.response = np.zeros_like(self.noise)
        self.sizes = np.array([1, *pattern(count - 1)])
        shape = wave(np.arange(round(lasts_s * RATE)) * 1000 / RATE - DELAY_MS)
        for onset in map(int, self.onsets):
            self.response[onset : onset + shape.size, :count] += np.outer(shape, self.sizes)
        shared = np.vstack([np.eye(1, count), mixing(count - 1)])
        covariance = SHARES[0] * shared @ shared.T + SHARES[1]
        self.working = np.arange(count) != (1 if trouble != "none" else -1)
        best = np.linalg.solve(covariance[self.working][:, self.working], np.ones(self.working.sum()))
        self.best = np.zeros(count)
        self.best[self.working] = best / best.sum()
        self.quietest = np.eye(count)[np.where(self.working, np.diag(covariance), np.inf).argmin()]
        self._spoil(trouble, rng.standard_normal(len(noise)))

    def _spoil(self, trouble: str, white: np.ndarray) -> None:
        if trouble == "noisy":
            self.noise[:, 1] += 30 * white
        elif trouble == "flat later":
            self.noise[len(white) // 3 :, 1] = self.response[len(white) // 3 :, 1] = 0
        elif trouble != "none":
            self.noise[:, 1] = 0.4 * white + self.noise[:, -1] * (trouble == "shorted")
            self.response[:, 1] = 0

    def recorded(self, weights: np.ndarray | None = None, size: float = 1.0, combine: str = "weights"):
        """With these fixed weights, or else with the engine's own."""
        samples = self.noise + size * self.response
        if weights is not None:
            samples = np.column_stack([samples[:, :-1] @ weights, samples[:, -1]])
        count = samples.shape[1] - 1
        source = StreamInfo(rate_hz=RATE, delay_ms=DELAY_MS, channels=tuple(f"E{n}" for n in range(count)))
        analysis = msgspec.structs.replace(self.condition.analyses[0], combine=combine)
        recording = analysis.start(source, np.random.default_rng(0))
        montage = Montage(tuple(range(count)), (count,))
        for number, onset in enumerate(self.onsets):
            add_epoch(recording, lambda start, stop: samples[start:stop], montage, onset, (-1) ** number)
        recording.finish("end")
        return recording

    def seen(self, recording, weights: np.ndarray | None = None) -> np.ndarray:
        """The response as an average shows it, with the noise cancelled."""
        return recording.running.averager.mean() - self.recorded(weights, -1).running.averager.mean()


class Compared(NamedTuple):
    of_best: float
    of_quietest: float
    of_mean: float
    """These three are ratios of residual noise."""
    bias: float
    """Of the amplitude, against the plain mean of the working channels."""
    warnings: list[str]


def compare(test: str, count: int, trouble: str, seconds: float, seed: int) -> Compared:
    head = Head(test, count, trouble, seconds, seed)
    plain = head.working / head.working.sum()
    ours, *others = (head.recorded(each) for each in (None, head.best, head.quietest, plain))
    entries = slice(0, 10) if test == "efr" else ours.window
    own, meant = head.seen(ours)[entries], head.seen(others[-1], plain)[entries]
    ratios = (ours.running.noise / each.running.noise for each in others)
    return Compared(*ratios, float(own @ meant / (meant @ meant)) - 1, ours.result().warnings)


if __name__ == "__main__":
    print("test channels trouble      noise / best, quietest, mean     bias  named")
    for test in TESTS:
        cases = [(count, "none") for count in (2, 4, 8, 16, 32, 62)]
        cases += [(count, trouble) for count in (2, 8) for trouble in TROUBLES[1:]]
        for seed, (count, trouble) in enumerate(cases, 100):
            found = compare(test, count, trouble, 30 if test == "abr" else 90, seed)
            named = [each.split()[3] for each in found.warnings if "channel" in each]
            ratios = "".join(f"{each:9.2f}" for each in found[:3])
            print(f"{test}  {count:8} {trouble:11}{ratios}{found.bias:+11.1%} ", *named, flush=True)
