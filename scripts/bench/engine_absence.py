"""How often a small response, or none, is called absent: `engine_absence.py [RUNS]`.

Prints a table of docs/methods.md, and exits with 1 if a response is called absent in over 5% of runs.
"""

import sys
from functools import partial

import numpy as np
from engine_errors import bounded, heading, missed, model_wave, row
from known_responses import SHARED, Case, Wave, abr_condition, abr_wave, efr_condition, efr_wave, silence

from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.sound import REFERENCE_PA, amplitude_pa
from stillear.dsp.kinds.oae.file import analyze_pressure
from stillear.dsp.signal.filters import band_pass


def wave_five(wave: Wave, size_uv: float, later_ms: float = 0.0) -> Wave:
    """The same shape, with this wave V."""
    now = abr_condition().analyses[0].predict(wave(np.arange(2000) / 20), 20_000)["wave5_uv"]
    return lambda ms: size_uv / now * wave(ms - later_ms)


def persons_wave() -> Wave:
    """A real click ABR, from wave IV on."""
    seconds, *_, volts = np.loadtxt(SHARED / "data/abr-averaged/KG_fzmaABR.csv", delimiter=",", skiprows=1).T
    uv = band_pass(1e6 * volts, 25_000, (100, 3000)) * np.interp(
        seconds, (0.004, 0.005, 0.01, 0.013), (0, 1, 1, 0)
    )
    return lambda ms: np.interp(ms, 1000 * seconds, uv)


def share_absent(case: Case, runs: int) -> float:
    return float(np.mean([case.run().result().response == "absent" for _ in range(runs)]))


def evoked(runs: int) -> None:
    narrow = abr_wave(0, 0.15)
    abrs = {
        "no ABR": silence,
        "0.15 µV wave V, narrow": narrow,
        "the same, 2.5 ms later": wave_five(narrow, 0.15, 2.5),
        "0.15 µV wave V, the model's": wave_five(model_wave(), 0.15),
        "0.15 µV wave V, a person's": wave_five(persons_wave(), 0.15),
    }
    efrs = {
        "no EFR": silence,
        "0.05 µV EFR, the model's": efr_wave(0.05),
        "0.05 µV EFR, four equal harmonics": lambda ms: sum(
            0.0125 * np.cos(2 * np.pi * 0.12 * k * ms) for k in range(1, 5)
        ),
    }
    for condition, waves, targets in (
        (abr_condition, abrs, (60, 40, 30, 25, 15)),
        (efr_condition, efrs, (30, 20, 15, 10, 5)),
    ):
        heading("Called absent, in 1/f / real noise", *(f"{target} nV" for target in targets))
        for seed, (name, wave) in enumerate(waves.items()):
            cells = []
            for target in targets:
                make = partial(
                    Case, condition(target_nv=target), response=wave, trials=140, size=800, seed=seed
                )
                shares = [share_absent(make(noise), runs) for noise in ("stationary", "real")]
                cells.append(
                    " / ".join(bounded(each, 0, 1 if wave is silence else 0.05, ".1%") for each in shares)
                )
            row(name, *cells)


def emission(test: str, level_db: float, noise_db: float, rng: np.random.Generator) -> str:
    """The verdict on 2 s of tones or clicks in white noise, which leaves a floor of about `noise_db`."""
    time = np.arange(48_000) / 24_000
    if test == "dpoae":
        tones = ((3340, 55), (4000, 40), (2680, level_db))
        pressure, gain_db = sum(amplitude_pa(db) * np.sin(2 * np.pi * hz * time) for hz, db in tones), 43
    else:
        ms = np.arange(48_000) % 720 / 24 - 3
        echo = np.exp(-(((ms - 11) / 3) ** 2)) * np.sin(2 * np.pi * 1.5 * ms)
        echo *= REFERENCE_PA * 10 ** (level_db / 20) / echo[(ms > 4) & (ms < 20)].std()
        pressure, gain_db = echo + 0.1 * (ms == 0), 22
    noise = REFERENCE_PA * 10 ** ((noise_db + gain_db) / 20) * rng.standard_normal(time.size)
    options = FileOptions(test=test, primaries_hz=(3340, 4000) if test == "dpoae" else None)
    return analyze_pressure("ear", pressure + noise, 24_000, options).recordings[0].response


def emissions(runs: int) -> None:
    rng = np.random.default_rng(0)
    for test, smallest, floors in (
        ("dpoae", -10, (-10, -14, -17, -20, -25)),
        ("teoae", -5, (2, -1, -4, -8, -12)),
    ):
        heading("Called absent, by noise floor", *(f"{floor} dB SPL" for floor in floors))
        for name, level, most in (
            (f"no {test.upper()}", -200, 1),
            (f"{test.upper()} of {smallest} dB SPL", smallest, 0.05),
        ):
            shares = (
                np.mean([emission(test, level, floor, rng) == "absent" for _ in range(runs)])
                for floor in floors
            )
            row(name, *(bounded(each, 0, most, ".1%") for each in shares))


if __name__ == "__main__":
    for part in (evoked, emissions):
        part(int(sys.argv[1]) if sys.argv[1:] else 400)
    sys.exit(1 if missed else 0)
