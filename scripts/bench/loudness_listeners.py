"""Loudness growth in virtual listeners: what a hearing loss does to it, and what the noise target does.

Sweeps go from the virtual amplifier to the session's own recordings, without LSL between them. The listener
is quiet, so that few sweeps reach each target. A seed's targets share their first sweeps.
About 4 CPU minutes.
"""

import math

import msgspec
import numpy as np

from stillear.acq.rigs.interface import cues
from stillear.acq.rigs.virtual.amplifier import Amplifier
from stillear.acq.rigs.virtual.scalp import Evoked
from stillear.acq.session.schedule import Jittered
from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.seeds import generator
from stillear.dsp.kinds.loudness.series import recorded_series
from stillear.dsp.kinds.loudness.step import LoudnessStep
from stillear.dsp.results import Result
from stillear.profiler.loudness.brainstem import Bootstrap

RATE_HZ, AUDIO_HZ, DELAY_MS = 16384, 48000, 1.16
SEEDS = 20
NORMAL = Listener(noise_uv=0.3)
IMPAIRED = Listener(noise_uv=0.3, audiogram={250: 25, 8000: 25})


def step_of(frequency_hz, **keys):
    return LoudnessStep(name="burst", frequency_hz=frequency_hz, microphone=False, least_trials=100, **keys)


def responses(listener, step):
    return {
        name: Evoked(listener, "right", cue, (), RigConfig(), RATE_HZ)
        for name, cue in cues(step.conditions()).items()
    }


def record(listener, condition, evoked, targets_nv, seed):
    """One level's result at each noise target."""
    rng, (analysis,) = generator(seed, condition.name, condition.sound.label), condition.analyses
    source = StreamInfo(rate_hz=RATE_HZ, delay_ms=DELAY_MS, least_rms=listener.noise_uv / 40)
    rules = [msgspec.structs.replace(analysis.rule, target=each) for each in targets_nv]
    recordings = [msgspec.structs.replace(analysis, rule=rule).start(source, rng) for rule in rules]
    schedule, amplifier = Jittered(AUDIO_HZ, rng), Amplifier(RigConfig(), listener, RATE_HZ, AUDIO_HZ, rng)
    eeg, waiting, (before, after) = np.zeros(0), [], recordings[0].span
    block = schedule.lead_in()
    while any(each.stop is None for each in recordings):
        channels = amplifier.record(block, evoked, "none")
        eeg = np.append(eeg, channels[:, 0] - channels[:, 2])
        for each in waiting:
            onset, fraction = divmod(amplifier.onset(each.at), 1)
            reduced = recordings[0].reduce(eeg[int(onset) + before : int(onset) + after], fraction)
            for recording in recordings:
                recording.add_reduced(*reduced, each.polarity)
        waiting, block = (
            [each for each in block.presentations if each.train],
            schedule.next_block([condition]),
        )
    return [each.result() for each in recordings]


def session(listener, step, evoked, targets_nv, seed):
    """A result for each noise target."""
    levels = [record(listener, each, evoked, targets_nv, seed) for each in step.conditions()]
    return [Result(recordings=list(each), seed=seed) for each in zip(*levels, strict=True)]


def curve(result, **options):
    return Bootstrap(recorded_series(result.recordings), result.seed).curve("fullsync", **options)


def noiseless(listener, step, evoked):
    still = msgspec.structs.replace(listener, noise_uv=0.001, bursts_per_minute=0)
    (result,) = session(still, msgspec.structs.replace(step, least_trials=400), evoked, [14], 0)
    # The scatter left comes from the jitter and grows with the response, so it must not weight the levels.
    alike = [msgspec.structs.replace(each, residual_noise_nv=0.01) for each in result.recordings]
    return curve(Result(recordings=alike, seed=0))


def mean_of(curves, key):
    """The mean, its standard error, and how many curves have it."""
    values = [value for each in curves if (value := getattr(each, key).value) is not None]
    return np.mean(values), np.std(values, ddof=1) / math.sqrt(len(values)), len(values)


def main():
    for frequency_hz in 1000, 4000:
        step, found, truth = step_of(frequency_hz, level_db=tuple(range(30, 101, 10))), {}, {}
        for name, listener, seeds in ("normal", NORMAL, SEEDS), ("25 dB loss", IMPAIRED, SEEDS // 2):
            evoked = responses(listener, step)
            truth[name] = noiseless(listener, step, evoked)
            found[name] = [session(listener, step, evoked, (14, 28), seed) for seed in range(seeds)]
        report(frequency_hz, found, truth)


def report(frequency_hz, found, truth):
    print(f"{frequency_hz} Hz: level of 10 nV rms, and slope over 60-100 dB (mean ± standard error)")
    for name, sessions in found.items():
        print(f"  {name}, noiseless: {truth[name].threshold_db.value:.1f} dB, {truth[name].slope.value:.3f}")
        curves = [curve(each[0]) for each in sessions]
        level, slope = mean_of(curves, "threshold_db"), mean_of(curves, "slope")
        print(
            f"  {name}, at 14 nV: {level[0]:.1f} ± {level[1]:.1f} dB ({level[2]} of {len(curves)} seeds), "
            f"{slope[0]:.3f} ± {slope[1]:.3f}"
        )
    for label, remove in ("taken out", True), ("left in", False):
        curves = [[curve(each, remove_noise=remove) for each in pair] for pair in found["normal"]]
        slopes = np.array([[each.slope.value for each in pair] for pair in curves])
        change = (slopes[:, 1] - slopes[:, 0]) / slopes[:, 0].mean()
        print(
            f"  14 to 28 nV, noise {label}: the normal slope moves {change.mean():+.1%} ± "
            f"{change.std(ddof=1) / math.sqrt(len(change)):.1%}; one seed's by {change.std(ddof=1):.0%} (SD)"
        )
        if remove:
            true = np.array(truth["normal"].log_loudness, float)
            # A curve's height is arbitrary, and weighting the sweeps lowers every level's power alike.
            lower = np.mean([each.log_loudness[-3:] for pair in curves for each in pair] - true[-3:])
            true += lower
            print(f"  the top three levels' power is {10**lower:.0%} of the noiseless one")
            bands = np.array([[each.low, each.high] for pair in curves for each in pair], float)
            detected = np.array([each.detected for pair in curves for each in pair])
            held = ((bands[:, 0] <= true) & (true <= bands[:, 1]))[detected].mean()
            sloped = [
                one.slope.low <= truth["normal"].slope.value <= one.slope.high for p in curves for one in p
            ]
            print(
                f"  the band holds the noiseless curve at {held:.0%} of the detected levels, and the slope's "
                f"interval holds its slope in {np.mean(sloped):.0%} of the runs"
            )


if __name__ == "__main__":
    main()
