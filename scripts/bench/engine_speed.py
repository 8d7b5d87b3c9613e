"""What an epoch costs early and late in a recording, and the published EFR marker beside psiaudio's."""

import sys
import time

import numpy as np
from known_responses import abr_condition, coloured, efr_condition, efr_wave
from psiaudio.efr import efr_bs_verhulst

from stillear.dsp.core.analysis import Recording, StreamInfo
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.signal.epochs import Montage, add_epoch

RATE = 16384
rng = np.random.default_rng(0)
EEG = np.column_stack([2 * coloured(2**22, RATE, rng) for _ in range(3)]).astype(np.float32)


def feed(recording: Recording, count: int) -> float:
    """CPU ms an epoch, from three raw channels to the stop rule."""
    onsets, start = rng.uniform(RATE, len(EEG) - RATE, count).tolist(), time.process_time()
    for number, onset in enumerate(onsets):
        add_epoch(
            recording, lambda start, stop: EEG[start:stop], Montage((0,), (1, 2)), onset, 1 - number % 2 * 2
        )
    return 1000 * (time.process_time() - start) / count


def flat(name: str, condition: Condition) -> bool:
    def after(count: int) -> Recording:
        recording = condition.analyses[0].start(StreamInfo(rate_hz=RATE, delay_ms=1.16), rng)
        feed(recording, count)
        return recording

    def costs(recording: Recording) -> tuple[float, float]:
        epoch, start = feed(recording, 100), time.process_time()
        recording.result()
        return epoch, 1000 * (time.process_time() - start)

    # In turns, so that the machine's load falls on both alike.
    old = after(10_000)
    early, late = np.median([(costs(after(100)), costs(old)) for _ in range(15)], axis=0)
    print(
        f"{name}: an epoch takes {early[0]:.2f} ms at trial 100 and {late[0]:.2f} ms at trial 10,000 "
        f"(× {late[0] / early[0]:.2f}); a result {early[1]:.1f} and {late[1]:.1f} ms"
    )
    return bool(late[0] < 1.15 * early[0])


def beside_psiaudio() -> bool:
    """The same 1,000 epochs of 500 ms and 400 draws, with no epoch dropped."""
    condition = efr_condition(
        method="published", target_nv=None, cap_trials=1000, drop_trials=0, duration_ms=500, period_ms=600,
        band_hz=(30, 1500),
    )  # fmt: skip
    eeg = 2 * coloured(2**24, RATE, rng) + efr_wave(0.2)(np.arange(2**24) * 1000 / RATE)
    onsets = RATE * np.arange(1, 1001)

    def ours() -> tuple[float, float]:
        start = time.process_time()
        recording = condition.analyses[0].start(StreamInfo(rate_hz=RATE, delay_ms=0), rng)
        for number, onset in enumerate(onsets):
            samples = eeg[onset + recording.span[0] : onset + recording.span[1], None]
            recording.add(Epoch(samples, 0.0, 1 - number % 2 * 2))
        return recording.result().metrics["efr_published_uv"].value, time.process_time() - start

    marker, our_seconds = np.median([ours() for _ in range(3)], axis=0)
    epochs, start = eeg[onsets[:, None] + np.arange(RATE // 2)][:, None], time.process_time()
    theirs, harmonics, _ = efr_bs_verhulst(
        [epochs[::2], epochs[1::2]], RATE, 120, n_harmonics=5, n_bootstrap=400, n_draw=1000,
        rng=np.random.RandomState(0),
    )  # fmt: skip
    their_seconds = time.process_time() - start
    summed = np.sqrt(2) * harmonics["norm_amplitude"].sum() / 400
    # Its floor is neighbouring bins of the draws, which hold the average's noise and the resampling's too.
    alike = (np.sqrt(2) * harmonics["amplitude"] - harmonics["noise_floor"]).clip(lower=0).sum() / 400
    print(f"Published marker: ours {marker:.4f} µV in {our_seconds:.2f} s, filtering included")
    print(f"psiaudio: {theirs.mean():.4f} µV in {their_seconds:.1f} s")
    print(f"Its harmonics summed as amplitudes: {summed:.4f} µV; with its floor ÷ √2: {alike:.4f} µV")
    print(f"Ours is {their_seconds / our_seconds:.0f} times faster")
    return bool(abs(marker / alike - 1) < 0.02 and their_seconds > 30 * our_seconds)


if __name__ == "__main__":
    endless = {"target_nv": None, "cap_trials": 20_000}
    met = [beside_psiaudio(), flat("ABR", abr_condition(**endless)), flat("EFR", efr_condition(**endless))]
    sys.exit(0 if all(met) else 1)
