"""What the model's shortcuts cost: adapted responses against long trains, short DPOAEs against long ones."""

import sys

import numpy as np
from model_speed import ram_tone

from stillear.dsp.core.sound import amplitude_pa
from stillear.model.anatomy import DECIMATION, STIMULUS_RATE
from stillear.model.audiogram import simulated_audiogram
from stillear.model.ear import Ear, random_roughness
from stillear.model.emission import dpoae, ear_canal_pressure
from stillear.model.fibres import PROFILES, fibre_counts
from stillear.model.periphery import Periphery
from stillear.model.response import adapted_response, one_period
from stillear.model.sound import ramp

AUDIOGRAMS = {"normal": {}, "keen": {1000: -10}, "flat": {1000: 25}, "notched": {3000: 0, 4000: 25, 6000: 0}}
TRAIN_S = 3
FAINTEST_DB = -30  # SPL; single precision's rounding is only 30 dB below this


def train_error(sound, period_s, ear):
    """Relative error of the waveform against the last pair of a long train, for sloping fibre loss."""
    counts, one = fibre_counts("D"), one_period(sound, period_s)
    train = np.tile(np.r_[one, -one], round(TRAIN_S / period_s / 2))
    summed = np.roll(Periphery(ear, counts).hear(np.r_[train, one[:15]]).waves_v.sum(axis=1), 60)
    truth = summed.reshape(-1, len(one) // DECIMATION)[-2:, :-20]
    truth = truth - truth[:, :1]
    response = adapted_response(sound, period_s, ear, transient=False)
    ours = np.array([response.potential(counts, sign)[:-20] for sign in (1, -1)])
    return np.linalg.norm(ours - truth) / np.linalg.norm(truth)


def dpoae_errors_db(ear, f2, l2):
    f1, l1 = f2 / 1.2, 0.4 * l2 + 39
    settled, window = round((0.03 + 70 / f2) * STIMULUS_RATE), round(72 / f2 * STIMULUS_RATE)
    phase = 2 * np.pi * np.arange(settled + window) / STIMULUS_RATE
    tones = amplitude_pa(l1) * np.sin(f1 * phase) + amplitude_pa(l2) * np.sin(f2 * phase)
    shifted = ear_canal_pressure(tones * ramp(len(tones), 500), ear) * np.exp(-1j * (2 * f1 - f2) * phase)
    truth = 2**0.5 * abs(np.average(shifted[settled:], weights=np.hanning(window) ** 2))
    if truth < amplitude_pa(FAINTEST_DB) / 2**0.5:
        return [np.nan, np.nan]
    return [20 * np.log10(abs(dpoae(ear, f1, f2, l1, l2, coarse=coarse)) / truth) for coarse in (False, True)]


def main():
    rng = np.random.default_rng(0)
    ears = {name: Ear.from_audiogram(losses, random_roughness(rng)) for name, losses in AUDIOGRAMS.items()}
    click = np.full(8, 2 * amplitude_pa(100))
    sounds = {"RAM tone": (ram_tone(0.4), 0.5), "click": (click, 0.1), "fast soft click": (click / 30, 0.02)}
    worst_train = 0
    for name, (sound, period_s) in sounds.items():
        errors = {label: train_error(sound, period_s, ear) for label, ear in ears.items()}
        worst_train = max(worst_train, *errors.values())
        print(f"{name} against a {TRAIN_S} s train:", ", ".join(f"{k} {e:.2%}" for k, e in errors.items()))

    points = [(f2, l2) for f2 in (500, 1000, 2000, 4000, 6000, 8000) for l2 in (25, 40, 65)]
    errors = np.abs([dpoae_errors_db(ear, f2, l2) for ear in ears.values() for f2, l2 in points])
    errors = errors[~np.isnan(errors[:, 0])]
    for name, each in zip(("DPOAE", "coarse DPOAE"), errors.T, strict=True):
        print(f"{name} against steady state: median {np.median(each):.2f} dB, worst {each.max():.2f} dB")

    response = adapted_response(ram_tone(0.4), 0.5, Ear.from_audiogram({}), transient=False)
    for start in 0, 2000:
        sizes = []
        for profile in PROFILES:
            window = response.mean_potential(fibre_counts(profile), (1, -1))[start:8000]
            bins = np.arange(1, 6) * 120 * len(window) // 20_000
            sizes.append(f"{profile} {2e9 * np.abs(np.fft.rfft(window)[bins]).sum() / len(window):.0f}")
        print(f"RAM-EFR over {start // 20}-400 ms, nV:", ", ".join(sizes))
    for name, ear in ears.items():
        print(
            f"simulated audiogram, {name}:", {hz: round(db, 1) for hz, db in simulated_audiogram(ear).items()}
        )
    return bool(worst_train > 0.01 or errors[:, 0].max() > 0.3)


if __name__ == "__main__":
    sys.exit(main())
