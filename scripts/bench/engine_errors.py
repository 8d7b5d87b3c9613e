"""The engine's error rates, bias and coverage on known responses: `engine_errors.py [RUNS] [PART...]`.

Prints the tables of docs/methods.md, and exits with 1 if a figure misses its bound.
"""

import csv
import math
import sys
from collections.abc import Callable

import numpy as np
from known_responses import (
    DELAY_MS,
    NOISES,
    SHARED,
    Case,
    Wave,
    abr_condition,
    abr_wave,
    efr_condition,
    efr_wave,
)
from mouse_sweeps import mouse_series

from stillear.dsp.core.arrays import Floats
from stillear.dsp.kinds.abr.analysis import AbrRecording
from stillear.dsp.results import Metric
from stillear.dsp.signal.filters import band_pass

missed: list[str] = []


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def bounded(value: float, low: float, high: float, form: str) -> str:
    text = format(value, form)
    if not low <= value <= high:
        missed.append(text)
        text += " MISSED"
    return text


def covered(metrics: list[Metric], truth: float) -> float:
    return float(np.mean([each.low <= truth <= each.high for each in metrics]))


def model_wave() -> Wave:
    """The periphery model's click ABR, with its wide wave V scaled to 0.3 µV."""
    waves = np.load(SHARED / "reference" / "periphery" / "abr_normal_100.npz")["waves_v"].astype(float)
    waves = (waves[400:] - waves[399]) * np.minimum(1, np.arange(380)[::-1] / 60)[:, None]
    total = sum(np.pad(waves[:, k], (20 * (k + 1), 60 - 20 * k)) for k in range(3))
    total *= 0.3 / np.ptp(band_pass(np.pad(total, 400), 20_000, (100, 1500))[480:640])
    return lambda ms: np.interp(ms, np.arange(total.size) / 20, total)


def false_responses(runs: int) -> None:
    def pulse(ms: Floats) -> Floats:
        return 5.0 * (np.abs(ms + DELAY_MS - 0.4) < 0.5)

    heading("No response", "ABR", "EFR")
    # Alpha, and the sampling error that one run of the table in twenty would exceed somewhere.
    most = 0.01 + 2.7 * math.sqrt(0.01 * 0.99 / runs)
    cases: dict[str, list[dict[str, object] | None]] = {noise: [{"noise": noise}] * 2 for noise in NOISES}
    cases["bursty, with a reversing artefact of ten times a response"] = [
        {"noise": "bursty", "reversing": abr_wave(1, 3)},
        {"noise": "bursty", "reversing": efr_wave(2)},
    ]
    cases["stationary, with a 5 µV artefact in the blanking interval"] = [
        {"noise": "stationary", "response": pulse},
        None,
    ]
    for seed, (name, pair) in enumerate(cases.items()):
        cells = []
        for condition, keys in zip((abr_condition(), efr_condition()), pair, strict=True):
            if keys is None:
                cells.append("")
                continue
            case = Case(condition, **keys, trials=200, seed=seed)
            rate = np.mean([case.run().running.detected for _ in range(runs)])
            cells.append(bounded(rate, 0, most, ".1%"))
        row(name, *cells)


def abr_waves(runs: int) -> None:
    heading(
        "ABR at 40 nV", "Noise reported ÷ true", "Wave I bias, µV", "Covered", "Wave V bias, µV", "Covered",
        "Wave V detected", "Absent wave I, µV",
    )  # fmt: skip
    cases = [(noise, noise, abr_wave(0.1, 0.3)) for noise in NOISES]
    for seed, (name, noise, wave) in enumerate(
        [*cases, ("stationary, model's waves", "stationary", model_wave())]
    ):
        case = Case(abr_condition(), noise, wave, trials=160, seed=seed)
        truth = case.analysis.predict(wave(np.arange(2000) / 20), 20_000)
        reported, errors, metrics = [], [], []
        for _ in range(runs):
            recording = case.run()
            assert isinstance(recording, AbrRecording)
            reported.append((recording.running.noise / 1000) ** 2)
            errors.append(np.mean((recording.running.averager.mean() - case.truth)[recording.window] ** 2))
            metrics.append(recording.result().metrics)
        cells = [bounded(math.sqrt(np.mean(reported) / np.mean(errors)), 0.95, 1.05, ".3f")]
        for key, bounds in (("wave1_uv", (0.85, 1)), ("wave5_uv", (0.9, 0.99))):
            sizes = [each[key] for each in metrics]
            cells.append(bounded(np.mean([each.value for each in sizes]) - truth[key], -0.01, 0.01, "+.4f"))
            cells.append(bounded(covered(sizes, truth[key]), *bounds, ".0%"))
        cells.append(f"{np.mean([each['wave5_uv'].detected for each in metrics]):.0%}")
        if name == noise:
            case = Case(abr_condition(), noise, abr_wave(0, 0.3), trials=160, seed=seed)
            absent = np.mean([case.run().result().metrics["wave1_uv"].value for _ in range(runs)])
        row(name, *cells, bounded(absent, -0.05, 0.05, ".3f") if name == noise else "")


def efr_marker(runs: int) -> None:
    heading("0.2 µV EFR", "Target, nV", "Noise reported ÷ true", "Bias", "Covered", "Published marker's bias")
    for seed, (noise, target) in enumerate((noise, target) for noise in NOISES for target in (5, 15)):
        case = Case(efr_condition(target_nv=target), noise, efr_wave(0.2), trials=140, size=2000, seed=seed)
        lines = slice(2 * case.start().frequencies_hz.size)
        truth = float(np.abs(case.truth[lines].view(complex)).sum())
        errors, results = [], []
        for _ in range(runs):
            recording = case.run()
            errors.append(np.sum((recording.running.averager.mean() - case.truth)[lines] ** 2) / 2)
            results.append(recording.result().brief())
        reported = np.mean([(each.residual_noise_nv / 1000) ** 2 for each in results])
        ours, theirs = ([each.metrics[key] for each in results] for key in ("efr_uv", "efr_published_uv"))
        row(
            noise,
            target,
            bounded(math.sqrt(reported / np.mean(errors)), 0.95, 1.05, ".3f"),
            bounded(np.mean([each.value for each in ours]) / truth - 1, -0.02, 0.02, "+.1%"),
            bounded(covered(ours, truth), 0.91, 0.98, ".0%"),
            f"{np.mean([each.value for each in theirs]) / truth - 1:+.1%}",
        )


def trials_to_target(runs: int) -> None:
    runs = max(runs // 4, 10)  # means and a quantile, which need fewer runs than a rate
    heading(
        "Trials to target",
        "Bursty: ÷ ideal weights'",
        "Published method ÷ ours",
        "Shrinkage",
        "Steady: forecast error",
    )
    for name, condition, wave, entries in (
        ("ABR", abr_condition, abr_wave(0.1, 0.3), slice(None)),
        ("EFR", efr_condition, efr_wave(0.2), slice(10)),
    ):
        case = Case(condition(), "bursty", wave, trials=500, size=4000)
        ours, ideal = (
            np.mean([case.run(knowing).running.trials for _ in range(runs)]) for knowing in (False, True)
        )
        # The published method has no target, so its count follows from the noise left after a fixed one.
        target, bursty = case.start().running.rule.target, case
        fixed = condition(method="published", target_nv=None, cap_trials=1000)
        case = Case(fixed, "bursty", wave, size=4000, scale=bursty.scale)
        published = 1000 * np.mean([(case.run().running.noise / target) ** 2 for _ in range(runs // 10)])
        case = Case(condition(), "stationary", wave, trials=500)
        row(
            name,
            bounded(ours / ideal, 0, 1.1, ".3f"),
            f"{published / ours:.2f}",
            bounded(bursty.shrinkage(entries), -0.02, 0.02, ".2%"),
            bounded(np.quantile([forecast_error(case) for _ in range(runs)], 0.95), 0, 0.15, ".1%"),
        )


def forecast_error(case: Case) -> float:
    """Of the whole length, as forecast halfway."""
    recording, totals = case.start(), []
    for vector, power, polarity, _ in case.epochs():
        recording.add_reduced(vector, power, polarity)
        totals.append(recording.running.trials + recording.running.trials_left())
        if recording.stop:
            break
    return abs(totals[len(totals) // 2] / len(totals) - 1)


def real_sweeps(_: int) -> None:
    heading("Real mouse", "Noise power ÷ plain mean's", "Threshold, dB")
    folder = SHARED / "data" / "abr-mouse-sweeps"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    plain = {(each["mouse"], int(each["level_db"])): 1000 * float(each["residual_noise_uv"]) for each in rows}
    for mouse, most in (("wt-01", 0.25), ("wt-02", 0.7)):
        found = mouse_series(folder / mouse)
        ratio = np.median([each.residual_noise_nv / plain[mouse, each.level_db] for each in found.recordings])
        row(
            mouse,
            bounded(ratio**2, 0, most, ".2f"),
            bounded(found.thresholds[0]["threshold_db"], 10, 25, "g"),
        )


PARTS: dict[str, Callable[[int], None]] = {
    "false": false_responses,
    "abr": abr_waves,
    "efr": efr_marker,
    "trials": trials_to_target,
    "mouse": real_sweeps,
}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        PARTS[part](int(sys.argv[1]) if sys.argv[1:] else 1000)
    sys.exit(1 if missed else 0)
