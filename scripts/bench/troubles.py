"""Recordings with a known truth and an everyday trouble, for the engine's benchmark and its tests.

A seed decides the noise, the response, and the trouble's size, length and place.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile
from scipy.signal import lfilter

import stillear
from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.results import RecordingResult
from stillear.dsp.signal.filters import band_pass

try:
    from known_responses import abr_condition, abr_wave, bursts, coloured, efr_wave, real_noise
except ImportError:
    from scripts.bench.known_responses import (
        abr_condition,
        abr_wave,
        bursts,
        coloured,
        efr_wave,
        real_noise,
    )

SIMULATED = ("1/f", "muscle", "bursty")


def bump(ms: Floats, at: float, width: float) -> Floats:
    return np.exp(-(((ms - at) / width) ** 2))


@dataclass
class Scene:
    """One channel with a response, or with none. A trouble changes it."""

    test: str
    noise: str
    rng: np.random.Generator
    regular: bool = False
    trials: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    alternate: bool = True

    def __post_init__(self) -> None:
        rng, abr = self.rng, self.test == "abr"
        self.rate = (
            (5000 if abr else 1200)
            if self.noise == "real"
            else int(rng.choice([8000, 16384]) if abr else 4096)
        )
        self.trials = self.trials or int(rng.integers(600, 1500) if abr else rng.integers(120, 250))
        self.period_s = float(
            rng.choice([0.025, 0.027, 0.03, 0.04, 0.05]) if abr else rng.choice([0.5, 0.525])
        )
        jitter_s = 0.0 if self.regular else self.period_s / 10 if abr else 1 / 120
        gaps = self.period_s + rng.uniform(-jitter_s, jitter_s, self.trials)
        self.onsets: Ints = np.round((1 + np.cumsum(gaps)) * self.rate).astype(int)
        self.seconds = np.arange(self.onsets[-1] + self.rate) / self.rate
        self.ms = np.arange(round((0.024 if abr else 0.4) * self.rate)) * 1000 / self.rate
        self.uv = self.background(self.size(0.7, 4))
        self.truth_uv = float(rng.uniform(0.15, 1.0) if abr else rng.uniform(0.05, 0.4)) * (
            rng.random() < 0.6
        )
        if abr:
            shape, later = abr_wave(self.truth_uv * rng.uniform(0.2, 0.9), self.truth_uv), rng.uniform(0, 0.5)
            self.add(shape(self.ms - later))
            if self.truth_uv:
                fine = shape(np.arange(2000) / 20 - later)
                self.truth_uv = abr_condition().analyses[0].predict(fine, 20_000)["wave5_uv"]
        else:
            self.add(efr_wave(self.truth_uv)(self.ms))

    def background(self, rms_uv: float) -> Floats:
        """Real noise keeps its own size."""
        rng, count = self.rng, self.seconds.size
        if self.noise == "real":
            stretches = real_noise(self.test == "abr")[0]
            if self.test == "efr":
                return np.roll(stretches[rng.integers(2)], rng.integers(stretches.shape[1] - count))[-count:]
            # The short stretches are joined without a step, in a random order and direction.
            levelled = stretches - np.linspace(stretches[:, 0], stretches[:, -1], stretches.shape[1]).T
            chosen = rng.integers(len(levelled), size=count // levelled.shape[1] + 1)
            return np.concatenate(
                [rng.choice([-1, 1]) * levelled[n, :: rng.choice([-1, 1])] for n in chosen]
            )[:count]
        if self.noise == "muscle":
            noise = lfilter([1], [1, -np.exp(-2 * np.pi * 150 / self.rate)], rng.standard_normal(count))
            noise /= band_pass(noise[:8000], self.rate, (100, 1500)).std()
        else:
            noise = coloured(2 ** int(np.log2(count) + 1), self.rate, rng)[:count]
        gain = bursts(count, self.rate, rng) if self.noise == "bursty" else 1.0
        return noise * gain * rms_uv

    def size(self, least: float, most: float) -> float:
        return float(least * (most / least) ** self.rng.random())

    def add(self, shape: Floats, sizes: Floats | float = 1.0, at: Ints | None = None) -> None:
        at = self.onsets if at is None else at
        for start, size in zip(at, np.broadcast_to(sizes, len(at)), strict=True):
            self.uv[start : start + shape.size] += size * shape[: max(self.uv.size - start, 0)]

    def stretch(self, share: float) -> slice:
        """At the start, at the end, or anywhere."""
        room = round(self.uv.size * (1 - share))
        start = int(self.rng.choice([0, room, self.rng.integers(room + 1), self.rng.integers(room + 1)]))
        return slice(start, start + self.uv.size - room)

    def write(self, folder: Path) -> Path:
        self.uv.astype("<f4").tofile(folder / "x.eeg")
        common = "[Common Infos]\nDataFile=x.eeg\n"
        marks = (
            f"Mk{n + 1}=Stimulus,S{1 + n % 2 * self.alternate},{at + 1},1,0\n"
            for n, at in enumerate(self.onsets)
        )
        title = "Brain Vision Data Exchange {} File Version 1.0\n"
        (folder / "x.vmrk").write_text(f"{title.format('Marker')}{common}[Marker Infos]\n{''.join(marks)}")
        (folder / "x.vhdr").write_text(
            f"{title.format('Header')}{common}MarkerFile=x.vmrk\nDataFormat=BINARY\nNumberOfChannels=1\n"
            f"DataOrientation=MULTIPLEXED\nSamplingInterval={1e6 / self.rate}\n"
            "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=Cz,,1,uV\n"
        )
        return folder / "x.vhdr"

    def analyzed(self, folder: Path) -> RecordingResult:
        own = (
            {"delay_ms": 0}
            if self.test == "abr"
            else {"modulation_hz": 120, "harmonics": 4 + (self.rate > 1300)}
        )
        markers = [(1, 2) if self.alternate else 1]
        return stillear.analyze(
            self.write(folder), test=self.test, markers=markers, **own, **self.options
        ).recordings[0]


def dead_lead(scene: Scene) -> None:
    rng, count = scene.rng, int(scene.rng.choice([1, 1, 1, 3, 20]))
    share = min(scene.size(0.002, 1.5), 1.0) / count
    hiss = rng.standard_normal(scene.uv.size) * scene.size(0.1, 1.0) * np.sqrt(scene.rate / 2800)
    # Some amplifiers' own noise is not white.
    if (colour := rng.random()) < 0.15:
        hiss = coloured(hiss.size + hiss.size % 2, scene.rate, rng) * scene.size(0.1, 1.0)
    elif colour < 0.3:
        hiss += scene.size(0.3, 5) * np.sin(2 * np.pi * 50 * scene.seconds)
    for part in (scene.stretch(share) for _ in range(count)):
        scene.uv[part] = hiss[part]
    if rng.random() < 0.3:
        scene.options["target"] = 40 if scene.test == "abr" else 15


def flat(scene: Scene) -> None:
    part = scene.stretch(scene.size(0.01, 0.8))
    scene.uv[part] = scene.uv[part.start]


def clipping(scene: Scene) -> None:
    swing = 100 * np.sin(2 * np.pi * scene.size(0.1, 1) * scene.seconds)
    scene.uv = np.clip(scene.uv + swing, *scene.rng.uniform(60, 100) * np.array([-1, 1]))


def hum(scene: Scene) -> None:
    rng = scene.rng
    hz, size = rng.choice([50, 60]) + rng.choice([0, rng.normal(0, 0.02)]), scene.size(1, 30)
    for number, share in {1: 1, 2: 0.05, 3: 0.15, 4: 0.01, 5: 0.05, 7: 0.02}.items():
        scene.uv += size * share * np.sin(2 * np.pi * (number * hz * scene.seconds + rng.random()))


def device(scene: Scene) -> None:
    rng = scene.rng
    period_s = (
        scene.period_s / (1 if scene.test == "abr" else 21) * (1 + rng.choice([0, scene.size(1e-6, 1e-4)]))
    )
    at = np.arange(rng.random() * period_s, scene.seconds[-1], period_s) * scene.rate
    scene.add(bump(scene.ms[scene.ms < 4], 1.5, scene.size(0.3, 0.8)), scene.size(0.3, 10), at.astype(int))


def pickup(scene: Scene) -> None:
    """With one polarity: a burst, a click that rings on past the blanking, or a tone's envelope."""
    ms, rng, scene.alternate = scene.ms, scene.rng, False
    if scene.test == "efr":
        scene.add(scene.size(0.05, 2) * (ms * 0.12 % 1 < 0.25))
    elif rng.random() < 0.5:
        khz = rng.choice([0.5, 0.75, 1.0])
        scene.add(scene.size(0.3, 10) * bump(ms, 2 / khz, 1.13 / khz) * np.sin(2 * np.pi * khz * ms))
    else:
        scene.add(
            scene.size(2, 50) * np.exp(-ms / scene.size(0.3, 2)) * np.cos(2 * np.pi * rng.uniform(0, 1) * ms)
        )


def reflex(scene: Scene) -> None:
    at = scene.rng.uniform(12, 14)
    shape = bump(scene.ms, at, 1.3) - 1.2 * bump(scene.ms, at + 3.5, 1.8)
    scene.add(shape, scene.size(0.5, 30) * scene.rng.exponential(1, scene.trials))


def artefact(scene: Scene) -> None:
    scene.add(scene.size(5, 200) * (scene.ms < 0.75))


def blanking(scene: Scene) -> None:
    scene.options["blank_ms"] = (0, scene.rng.uniform(1.5, 9))


def movement(scene: Scene) -> None:
    """Drift, an electrode's pops, and the heart."""
    rng, seconds = scene.rng, scene.seconds
    scene.uv += 20_000 + 30 * seconds + scene.size(50, 1000) * np.sin(2 * np.pi * 0.2 * seconds)
    at = rng.integers(seconds.size, size=int(seconds[-1] / 2))
    scene.add(np.exp(-seconds[seconds < 1] / 0.15), rng.normal(0, 300, at.size), at)
    beats, ms = np.cumsum(rng.normal(0.9, 0.04, int(seconds[-1]))) * scene.rate, 1000 * seconds[seconds < 0.1]
    scene.add(bump(ms, 50, 6) - 0.3 * bump(ms, 65, 6), scene.size(10, 100), beats.astype(int))


@dataclass(frozen=True)
class Trouble:
    spoil: Callable[[Scene], None]
    named: str
    """What a warning must match to name the cause."""
    tests: tuple[str, ...] = ("abr", "abr", "efr")
    regular: bool = False


TROUBLES = {
    "dead lead": Trouble(dead_lead, "dead"),
    "flat channel": Trouble(flat, "flat"),
    "clipping": Trouble(clipping, "clipped"),
    "hum, no jitter": Trouble(hum, "hum", regular=True),
    "hum, with jitter": Trouble(hum, "hum"),
    "another device, no jitter": Trouble(device, "no jitter", regular=True),
    "pickup, one polarity": Trouble(pickup, "pickup"),
    "muscle reflex": Trouble(reflex, "reflex", ("abr",)),
    "the next click's artefact": Trouble(artefact, "pickup", ("abr",)),
    "long blanking": Trouble(blanking, "blanking", ("abr",)),
    "drift, pops and heartbeat": Trouble(movement, "$^"),
}
CLIPPED_WAV, CLEAN = "clipped WAV", "none"


@dataclass(frozen=True)
class Outcome:
    result: RecordingResult
    truth: float | None
    """The response's amplitude; None if there is none."""
    metric: str
    named: str

    @property
    def wrong(self) -> bool:
        """A wrong verdict, or an amplitude over 3 SD off."""
        if self.truth is None:
            return self.result.response == "present"
        found = self.result.metrics[self.metric]
        off = found.value is not None and abs(found.value - self.truth) > 3 * (found.sd or 0)
        return self.result.response == "absent" or off

    @property
    def warned(self) -> bool:
        return any(re.search(self.named, each) for each in self.result.warnings)


def outcome(name: str, seed: int, folder: Path, noises: tuple[str, ...] = (*SIMULATED, "real")) -> Outcome:
    rng = np.random.default_rng([seed, *name.encode()])
    if name == CLIPPED_WAV:
        return _clipped_wav(rng, folder)
    trouble = Trouble(lambda _: None, ".") if name == CLEAN else TROUBLES[name]
    scene = Scene(str(rng.choice(trouble.tests)), noises[seed % len(noises)], rng, trouble.regular)
    trouble.spoil(scene)
    metric = "wave5_uv" if scene.test == "abr" else "efr_uv"
    return Outcome(scene.analyzed(folder), scene.truth_uv or None, metric, trouble.named)


def _clipped_wav(rng: np.random.Generator, folder: Path) -> Outcome:
    seconds = np.arange(rng.choice([9600, 96_000])) / 48_000
    level_db = rng.uniform(-5, 15) if rng.random() < 0.5 else None
    tones = ((3340, 65), (4000, 55), (2680, -200 if level_db is None else level_db))
    pressure = sum(amplitude_pa(db) * np.sin(2 * np.pi * hz * seconds) for hz, db in tones)
    pressure += 4e-4 * rng.standard_normal(seconds.size)
    # The rail may be the file's, or a preamplifier's below it.
    rail = np.abs(pressure).max() * (1 - 0.003 * 100 ** rng.random())
    scale = rail * rng.choice([1, 1.5])
    samples = np.clip(pressure, -rail, rail) / scale
    wavfile.write(folder / "x.wav", 48_000, (samples * 32767).astype("i2") if rng.random() < 0.7 else samples)
    result = stillear.analyze(folder / "x.wav", test="dpoae", primaries_hz=(3340, 4000), full_scale_pa=scale)
    return Outcome(result.recordings[0], level_db, "dpoae_db_spl", "clipped")
