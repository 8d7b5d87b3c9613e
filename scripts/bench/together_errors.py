"""False responses where sounds overlap or channels are combined, at a stated 1%. Takes about 15 minutes.

The tested ear is deaf, and the other ear's large responses are in the EEG. The onsets come from the
session's own schedule, so epochs overlap as they do live. The argument is the number of runs in each row.
"""

import sys
from pathlib import Path

import msgspec
import numpy as np
from scipy.signal import resample_poly

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from scripts.bench.known_responses import abr_wave, real_noise
from stillear.acq.rigs.virtual.background import Background
from stillear.acq.session.ear_session import on_rig
from stillear.acq.session.schedule import Jittered
from stillear.configs.listener import Listener
from stillear.configs.loader import load_protocol
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.lanes import mixed
from stillear.dsp.signal.epochs import Montage, add_epoch

RATE = 4800
CASES = {
    "audiogram, 500 Hz": ("audiogram", "burst-500-70", 400, 1),
    "audiogram, 4 kHz": ("audiogram", "burst-4000-70", 400, 1),
    "rapid, click": ("rapid", "click", 300, 1),
    "rapid, RAM-EFR": ("rapid", "ram-efr", 60, 1),
    "channels, click": ("rapid", "click", 300, 6),
    "channels, RAM-EFR": ("rapid", "ram-efr", 60, 6),
}
"""The protocol, the recording, its trials, and the number of channels."""


def noise(kind: str, channels: int, fast: bool, rng: np.random.Generator) -> np.ndarray:
    """Samples × channels. The slow real recording has two channels; the fast one is mixed with itself."""
    if kind == "virtual":
        samples = Background(Listener(), channels + 2, RATE, 50, rng).next(300 * RATE)
        return samples[:, [0, *range(3, channels + 2)]] - samples[:, [1]]
    stretches, rate = real_noise(fast)
    if not fast:
        return resample_poly(stretches[:channels].T, RATE, int(rate))
    levelled = stretches - np.linspace(stretches[:, 0], stretches[:, -1], stretches.shape[1]).T
    joined = [rng.permutation(levelled).ravel() for _ in range(channels)]
    return resample_poly(np.transpose(joined) @ (np.eye(channels) + 0.3), RATE, int(rate))


def runs(case: str, kind: str, count: int, seed: int) -> tuple[float, float]:
    """The share with a response, and the reported residual noise over the true."""
    name, recorded, trials, channels = CASES[case]
    own, other = (
        next(each for each in load_protocol(name).for_session(ear, 65).conditions() if each.name == recorded)
        for ear in ("right", "left")
    )
    rng, other, (analysis,) = np.random.default_rng(seed), on_rig(other, "other"), own.analyses
    # The target is all but out of reach, so that a run has every look on its way to the cap.
    rule = msgspec.structs.replace(analysis.rule, target=None, cap=trials, least=20, look=trials // 20)
    analysis = msgspec.structs.replace(analysis, rule=rule)
    pool = noise(kind, channels, recorded == "click", rng)
    ms = np.arange(round(max(other.sound.seconds, 0.015) * RATE)) * 1000 / RATE
    if other.sound.transient:
        evoked = abr_wave(0.5, 1.0)(ms)
    else:
        evoked = sum(0.2 / n * np.sin(2e-3 * np.pi * n * other.sound.modulation_hz * ms) for n in (1, 2, 3))
    montage, found, reported, true = Montage(tuple(range(pool.shape[1]))), 0, 0.0, 0.0
    for _ in range(count):
        schedule, played = Jittered(RATE, rng), []
        while sum(each.train == own.name for each in played) < trials:
            played += schedule.next_block([mixed([own, other])]).presentations
        length = played[-1].at + RATE
        samples = pool[(begins := rng.integers(len(pool) - length)) : begins + length].copy()
        for each in played:
            if each.train == other.name:
                samples[each.at : each.at + evoked.size] += evoked[:, None]
        recording = analysis.start(StreamInfo(rate_hz=RATE, delay_ms=0.0), rng)
        for each in played:
            if each.train == own.name:
                add_epoch(recording, lambda a, b, held=samples: held[a:b], montage, each.at, each.polarity)
        averager = recording.running.averager
        entries = recording.window if own.sound.transient else slice(0, averager.features.shape[0])
        found += recording.running.detected
        reported += averager.variance()[entries].mean()
        true += np.mean(averager.mean()[entries] ** 2)
    return found / count, (reported / true) ** 0.5


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    for seed, case in enumerate(sys.argv[2:] or CASES):
        for kind in ("virtual", "real"):
            share, ratio = runs(case, kind, count, seed)
            print(
                f"{case:20}{kind:8} false {share:.1%} of {count}; reported / true noise {ratio:.2f}",
                flush=True,
            )
