"""Made-up snapshots and results, with known numbers, for the screens to show."""

import msgspec
import numpy as np

from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, Result, Waveform
from stillear.dsp.snapshot import Progress, Snapshot, StepStatus

HOSTILE = "<script>alert(1)</script>[red]\x1b[2J=1+1../\"'><img src=x onerror=alert(2)>{{7*7}}"

MS = np.linspace(-1, 11, 200)
WAVE = 0.2 * np.exp(-(((MS - 1.7) / 0.3) ** 2)) + 0.4 * np.exp(-(((MS - 5.6) / 0.5) ** 2))
RIPPLE = 0.04 * np.sin(5 * MS)
TRIALS = np.arange(50, 1250, 50.0)

RESPONSE = Plot(
    "Average", "ms", "µV",
    [
        Trace("average", MS.tolist(), WAVE.tolist()),
        Trace("A", MS.tolist(), (WAVE + RIPPLE).tolist(), "replicate-a"),
        Trace("B", MS.tolist(), (WAVE - RIPPLE).tolist(), "replicate-b"),
        Trace("noise", [-1.0, 11.0], [0.0, 0.0], "noise", low=[-0.08] * 2, high=[0.08] * 2),
    ],
    [Mark("I", 1.7, 0.2), Mark("V", 5.6, 0.4)],
)  # fmt: skip
NOISE = Plot(
    "Residual noise", "trials", "nV",
    [
        Trace("noise", TRIALS.tolist(), (2000 / np.sqrt(TRIALS)).tolist()),
        Trace("target", [50.0, 2500.0], [40.0, 40.0], "target"),
    ],
    log_y=True,
)  # fmt: skip
CHANCES = {"N": 0.2, "A": 0.22, "B": 0.35, "C": 0.19, "D": 0.04, "E": 0.0}
BARS = Plot(
    "Profiles", "profile", "probability",
    [Trace("probability", [0.0, 1.0, 2.0, 3.0, 4.0, 5.0], list(CHANCES.values()), style="bars")],
    x_names=list(CHANCES),
)  # fmt: skip
LOSS = {"value": 12.0, "sd": 3.1, "low": 6.0, "high": 18.0, "beyond_model": False, "measured": True}
PROFILE = {
    "nearest": "C",
    "best": "B",
    "probabilities": CHANCES,
    "loss_probability": 0.8,
    "verdict": "cannot tell",
    "survival": {"value": 0.7, "low": 0.5, "high": 1.0, "mass": 0.9},
    "gain_db": {"value": 0.0, "sd": 2.0, "low": -3.9, "high": 3.9, "at_survival": 0.1},
    "ohc_loss_db": {"4000": LOSS},
    "cochlea": {"source": "audiogram", "cannot_tell": False},
    "wait_s": None,
    "settled": True,
    "chance_of_change": None,
    "priors": {
        "no_loss": 0.5, "gain_sd_db": 3.0, "own_gain_sd_db": {"efr": 1.0}, "level_sd_db": 1.0,
        "model_sd_db": 0.2, "shape_sd": 0.2, "normed_on": None,
    },
    "predicted": {},
    "summary": ["The data cannot tell N from B."],
    "warnings": ["Not normed for this rig."],
    "plots": [msgspec.to_builtins(BARS)],
}  # fmt: skip
TRUTH = {"profile": "A", "fibres": None, "gain": 1.0, "ohc_loss_db": {"4000": 20.0}}


def recording(**changes):
    fields = {
        "name": "click-100", "test": "abr", "trials": 1234, "rejected": 7, "seconds": 111.0, "stop": "target",
        "residual_noise_nv": 39.8, "response": "present", "stimulus": "80 µs click, 100 dB peSPL",
        "metrics": {
            "wave5_uv": Metric(0.412, 0.04, 0.331, 0.493, True),
            "wave5_ms": Metric(5.61, 0.05, 5.51, 5.72, True),
            "wave1_ms": Metric(None, detected=False),
        },
        "details": {"band_hz": [100, 1500], "window_ms": [1, 10], "target_nv": 40},
        "waveform": Waveform(-1.0, 199 / 0.012, "µV", WAVE.tolist()),
        "plots": [RESPONSE, NOISE],
    }  # fmt: skip
    return RecordingResult(**fields | changes)


def snapshot(**changes):
    fields = {
        "run": "one", "subject": "S01", "ear": "right", "protocol": "standard", "simulated": True,
        "state": "recording", "seconds": 133.0, "seconds_left": 410.0, "dose_percent": 1.2,
        "dose_forecast_percent": 4.5, "plots": [RESPONSE, NOISE], "recordings": [recording().brief()],
        "steps": [
            StepStatus("ram-efr", "done", "target"), StepStatus("click-100", "running"),
            StepStatus("click-70", "waiting"),
        ],
        "current": Progress(
            name="click-100", stimulus="80 µs click, 100 dB peSPL", trials=1200, cap=8000, noise=57.7,
            target=40.0, snr_db=6.3, response="present", seconds_left=118.0,
        ),
    }  # fmt: skip
    return Snapshot(**fields | changes)


def result(**changes):
    fields = {
        "version": "0.1.0", "subject": "S01", "ear": "right", "started": "2026-12-24T10:30:00",
        "protocol": "standard", "simulated": True, "ended": "Every step finished.",
        "recordings": [recording()], "profile": PROFILE, "truth": TRUTH,
        "audiogram": {"1000": 5.0, "2000": 10.0, "4000": 20.0, "8000": 35.0},
    }  # fmt: skip
    return Result(**fields | changes)
