"""False responses and errors of tones at once and of the FFR: `steady_state.py [RUNS [SEED]]`."""

import csv
import io
import sys

import msgspec
import numpy as np

import stillear
from scripts.bench.known_responses import NOISES, SHARED, Case, Wave, coloured, silence
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.abr.exported import ExportedAverage
from stillear.dsp.kinds.ffr.exported import analyze_ffr
from stillear.dsp.kinds.ffr.step import FfrStep
from stillear.dsp.signal.stimuli import ramps
from stillear.dsp.signal.wav_sound import WavFile

RATE_HZ, SECONDS, LAG_MS = 16_000, 0.12, 7.3
TIME_S = np.arange(round(SECONDS * RATE_HZ)) / RATE_HZ


def vowel(from_hz: float, to_hz: float) -> Floats:
    """Eight harmonics of a pitch that glides, with a formant near the fifth."""
    turns = 2 * np.pi * (from_hz * TIME_S + (to_hz - from_hz) * TIME_S**2 / (2 * SECONDS))
    sound = sum(np.cos(n * turns) / (1 + abs(n - 5)) for n in range(1, 9))
    return sound * ramps(TIME_S, SECONDS, 0.005) / 4


def wav_bytes(samples: Floats) -> bytes:
    from scipy.io import wavfile

    wavfile.write(file := io.BytesIO(), RATE_HZ, samples.astype(np.float32))
    return file.getvalue()


def envelope(samples: Floats) -> Floats:
    return np.abs(2 * np.fft.ifft(np.fft.rfft(samples), samples.size))


def follower(samples: Floats, rms_uv: float, lag_ms: float) -> Wave:
    """A delayed copy whose swings have this rms."""
    return lambda ms: np.interp(ms - lag_ms, 1000 * TIME_S, samples * rms_uv / samples.std(), 0, 0)


SOUNDS = {
    "tone": np.sin(2 * np.pi * 330 * TIME_S) * ramps(TIME_S, SECONDS, 0.005),
    "steady vowel": vowel(110, 110),
    "gliding vowel": vowel(100, 150),
}


def ffr_condition(sound: str, **keys: object) -> Condition:
    """A sound that is not in SOUNDS is unknown to the analysis."""
    wav = WavFile("sound.wav", wav_bytes(SOUNDS.get(sound, SOUNDS["tone"])))
    (condition,) = FfrStep(
        **{"name": "ffr", "level_db": 70, "wav": wav, "cap_trials": 200} | keys
    ).conditions()
    analysis = condition.analyses[0]
    known = analysis if sound in SOUNDS else msgspec.structs.replace(analysis, sound=None)
    return msgspec.structs.replace(condition, analyses=(known,))


def present(case: Case, runs: int, one_polarity: bool = False) -> float:
    count = 0
    for _ in range(runs):
        recording = case.start()
        for vector, power, polarity, _ in case.epochs():
            if polarity > 0 or not one_polarity:
                recording.add_reduced(vector, power, polarity)
            if recording.stop:
                break
        count += recording.running.detected and recording.result().response == "present"
    return count / runs


def human_tones() -> None:
    folder = SHARED / "data" / "assr-human-epochs"
    rows = {int(row["modulation_hz"]): row for row in csv.DictReader((folder / "expected.csv").open())}

    def analysed(rates: list[int]) -> list:
        return stillear.analyze(folder / "50dB.npz", test="efr", modulation_hz=rates, alpha=0.05).recordings

    for row, each in zip(rows.values(), analysed([*rows]), strict=True):
        plain, noise = float(row["amplitude_nv"]), float(row["noise_nv"])
        print(
            f"{each.name}: {1000 * each.metrics['efr_uv'].value:.1f} nV, p = {each.p_value:.2g}; a plain FFT"
            f" gives {plain}, or {np.sqrt(plain**2 - noise**2 / 2):.1f} less its noise"
        )
    empty = [hz for hz in range(70, 480) if hz not in rows and hz / 2 not in rows and 2 < hz % 60 < 58]
    found = analysed(empty)
    print(f"{sum(each.response == 'present' for each in found)} of {len(found)} empty rates fire at 0.05")


def false_responses(runs: int, seed: int) -> None:
    for sound in ("tone", "gliding vowel", "unknown"):
        shares = [
            present(Case(ffr_condition(sound), noise, size=400, scale=1, seed=seed), runs) for noise in NOISES
        ]
        print(f"{sound}, false responses:", *(f"{n} {s:.1%}" for n, s in zip(NOISES, shares, strict=True)))
    for sound in ("tone", "gliding vowel"):
        for rms_uv in (0.03, 1.0):
            pickup = follower(SOUNDS[sound], rms_uv, -1.16)
            case = Case(ffr_condition(sound), "stationary", silence, pickup, size=400, scale=1, seed=seed)
            both, one = (present(case, runs // 5, each) for each in (False, True))
            print(f"{sound}, pickup of {rms_uv} µV: both polarities {both:.1%}, one {one:.1%}")
    rng, found = np.random.default_rng(seed), 0
    for _ in range(runs):
        first, second, difference = (coloured(2048, 8000, rng)[:1200] for _ in range(3))
        average = ExportedAverage(
            name="noise", rate_hz=8000, replicates=np.array([first, second]), difference=difference / 2**0.5
        )
        found += analyze_ffr(average, FileOptions()).response == "present"
    print(f"exported averages, false responses: {found / runs:.1%}")


def errors(runs: int, seed: int) -> None:
    for sound in ("gliding vowel", "steady vowel"):
        for rms_uv in (0.03, 0.1):
            waves = (follower(each, rms_uv, LAG_MS) for each in (envelope(SOUNDS[sound]), SOUNDS[sound]))
            case = Case(ffr_condition(sound), "bursty", *waves, size=400, scale=1, seed=seed)
            results = [case.run().result() for _ in range(runs)]
            lags = [each.metrics[f"{name}_lag_ms"] for each in results for name in ("sum", "difference")]
            told = [each for each in lags if each.value is not None]
            print(
                f"{sound} of {rms_uv} µV in {np.mean([each.residual_noise_nv for each in results]):.0f} nV:"
                f" present {sum(each.response == 'present' for each in results)} of {runs}; {len(told)} of"
                f" {len(lags)} lags told, {sum(each.low < LAG_MS < each.high for each in told)} covered,"
                f" worst error {max((abs(each.value - LAG_MS) for each in told), default=0):.2f} ms"
            )
            if sound == "steady vowel":
                noiseless = case.start().measures
                truth = case.truth[noiseless.window] @ noiseless.lines
                size = np.hypot(*truth[:2]) / noiseless.gain[0]
                sizes = [each.metrics["sum_fundamental_uv"] for each in results]
                print(
                    f"  fundamental {np.mean([each.value for each in sizes]):.4f} µV for {size:.4f};"
                    f" {sum(each.low < size < each.high for each in sizes)} covered"
                )


if __name__ == "__main__":
    runs, seed = (int(each) for each in [*sys.argv[1:], *("250", "7")[len(sys.argv) - 1 :]])
    human_tones()
    false_responses(runs, seed)
    errors(runs // 5, seed)
