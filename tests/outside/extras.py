"""A package that uses every way of playing a train, and adds a reader of files."""

import numpy as np

from stillear import ext


class Peak(ext.WaveformAnalysis, frozen=True, kw_only=True):
    test = "together"

    def measure(self, time_ms, waveform_uv):
        return {"peak_ms": time_ms[waveform_uv.argmax()], "size_uv": np.ptp(waveform_uv)}


class Together(ext.EvokedStep, frozen=True, kw_only=True, tag="together"):
    period_ms: float = 40.0
    least_trials: int = 100
    cap_trials: int = 400
    band_hz: tuple[float, float] = (30.0, 1500.0)
    reference: tuple[ext.ReferenceSide, ...] = ("same", "far")

    def conditions(self):
        pace = ext.Poisson(self.period_ms / 1000)
        trains = (
            ext.Train("lead", ext.Click(level_db=60), pace),
            ext.Train("opposite", ext.Click(level_db=70), pace, side="other"),
            ext.Train(
                "follower", ext.Click(level_db=50), ext.LockedTo("lead", 0.025), polarity="rarefaction"
            ),
        )
        analyses = tuple(
            Peak(
                name=each.name,
                train=each.name,
                sound=each.sound,
                period_s=pace.period_s,
                rule=self.rule(look=20),
                band_hz=self.band_hz,
                window_ms=(2.0, 10.0),
                blank_ms=(-0.3, 1.0),
            )
            for each in trains
        )
        return (ext.Condition(name=self.name, trains=trains, analyses=analyses, likely=400, most=800),)


def simulate(sound, stream, rate_hz):
    """A bump of 2 µV, at a tenth of the level in ms."""
    time_ms = np.arange(round(0.012 * rate_hz)) * 1000 / rate_hz
    return 2 * np.exp(-0.5 * ((time_ms - sound.level_db / 10) / 0.4) ** 2) if stream == "eeg" else None


def read_sketch(path, options):
    replicates = np.loadtxt(path, skiprows=1).T
    return ext.Export({"": [ext.ExportedAverage(name="sketch", rate_hz=20_000, replicates=replicates)]})


TOGETHER = ext.Kind(title="Bumps", step=Together, details=ext.EvokedDetails, simulate=simulate)
SKETCH = ext.Reader(
    title="Sketch", holds="averages", sniff=lambda head: head.text.startswith("SKETCH"), open=read_sketch
)
