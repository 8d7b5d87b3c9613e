"""Hear a sound through the model of an ear."""

import struct
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from stillear.acq.ipc.threads import single_threaded
from stillear.acq.rigs.virtual.scalp import true_counts, true_ear
from stillear.configs.loader import load_listener
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.core.species import species_of
from stillear.dsp.errors import InputError
from stillear.dsp.outline import outline
from stillear.model.anatomy import DECIMATION, RESPONSE_RATE, STIMULUS_RATE
from stillear.model.archive import read_arrays, real_numbers, write_arrays
from stillear.model.ear import STANDARD_ROUGHNESS, Ear, load_ear, most_loss_db
from stillear.model.fibres import fibre_counts
from stillear.model.poles import NORMAL_POLE
from stillear.model.sound import checked_sound

SIMULATION_FORMAT = 1
LEVELS_DB = (-40, 140)
LONGEST_S = 600
_EDGE = STIMULUS_RATE // 1000  # the last millisecond of output would depend on sound that was not given


@dataclass(frozen=True, eq=False)
class Simulation:
    """What a model ear makes of a sound. Every array starts at the sound's first sample."""

    waves_v: Floats
    """Waves I, III and V at 20 kHz, samples × 3, with their resting baseline and no conduction delays."""
    population_rate: Floats
    """Spikes/s at 20 kHz, samples × 3: one high, medium and low spontaneous-rate fibre per cell, summed."""
    emission_pa: Floats
    """Ear-canal pressure at 100 kHz, stimulus included."""
    level_db_spl: float | None
    """The rms of the whole sound; None for silence."""
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        level = "silence" if self.level_db_spl is None else f"sound at {self.level_db_spl:.1f} dB SPL"
        arrays = ("waves_v", "population_rate", "emission_pa")
        return outline(
            f"Simulation: {1000 * len(self.emission_pa) / STIMULUS_RATE:g} ms of {level}",
            arrays=[f"{name} {getattr(self, name).shape}" for name in arrays],
            notes=self.notes,
        )


@single_threaded
def simulate(
    sound: str | Path | Floats,
    out: str | Path | None = None,
    *,
    level_db: float | None = None,
    listener: str | Path | None = None,
    ear: str | Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Run a sound through the model of an ear.

    The ear is the `listener`, the saved `ear`, the .npz file's `active_pole` and `roughness`, or else a
    normal one.

    Args:
        sound: An array in Pa at 100 kHz, an .npz file that holds one as `stimulus_pa`, or a WAV file.
        out: An .npz file to write the arrays to.
        level_db: Sets the rms of the whole sound, in dB SPL. A WAV file needs it.
        listener: A virtual listener: a shipped name or a TOML file.
        ear: An .npz file that a profile's `save_ear` wrote.
        progress: Gets the share that is done, from 0 to 1, after each second of sound.

    Returns:
        The arrays `waves_v` (V) and `population_rate` (spikes/s) at 20 kHz, and `emission_pa` at 100 kHz.

    Example:
        >>> tone = np.sin(2 * np.pi * 1000 * np.arange(5000) / 100_000)
        >>> stillear.simulate(tone, level_db=70).waves_v
    """
    if listener is not None and ear is not None:
        raise InputError("Both a listener and a saved ear were given. Give one of them.")
    if level_db is not None and not LEVELS_DB[0] <= level_db <= LEVELS_DB[1]:
        raise InputError(f"The level is {level_db:g} dB SPL. Give one from {LEVELS_DB[0]} to {LEVELS_DB[1]}.")
    if out is not None:
        _check_destination(Path(out), sound, ear)

    notes: list[str] = []
    stimulus, own_ear = _read_sound(sound, level_db, notes)
    cochlea, counts, gain = own_ear or Ear.from_audiogram({}), fibre_counts("N"), 1.0
    if listener is not None:
        cochlea, counts, gain = _listener_ear(listener, notes)
    elif ear is not None:
        cochlea, counts, gain = load_ear(ear)
    if own_ear and (listener or ear):
        notes.append(f"The ear in {sound} gives way to {listener or ear}.")

    rms = _rms(stimulus)
    level = float(20 * np.log10(rms / REFERENCE_PA)) if rms else None
    if not isinstance(sound, np.ndarray) and Path(sound).suffix.lower() == ".wav":
        stimulus = np.pad(stimulus, (0, _EDGE))
    emission, population, waves = _hear(stimulus, cochlea, counts * gain, progress)
    if out is not None:
        arrays = {"waves_v": waves, "population_rate": population, "emission_pa": emission}
        rates = {"response_rate_hz": RESPONSE_RATE, "emission_rate_hz": STIMULUS_RATE}
        try:
            write_arrays(Path(out), {"format": SIMULATION_FORMAT, **arrays, **rates})
        except OSError as error:
            raise InputError(f"Cannot write {out}: {error.strerror}. Choose another place.") from error
    return Simulation(waves, population, emission, level, tuple(notes))


def _check_destination(out: Path, *inputs: object) -> None:
    if out.suffix.lower() != ".npz" or out.is_dir():
        raise InputError(f"The output {out} is not an .npz file. Give a file name that ends in .npz.")
    if not out.parent.is_dir():
        raise InputError(f"The folder {out.parent} does not exist. Make it, or choose another place.")
    if any(isinstance(path, str | Path) and Path(path).resolve() == out.resolve() for path in inputs):
        raise InputError(f"The output {out} would overwrite an input. Give it another name.")


def _read_sound(
    sound: str | Path | Floats, level_db: float | None, notes: list[str]
) -> tuple[Floats, Ear | None]:
    """Pascals at 100 kHz, and the ear that came with them."""
    ear = None
    if isinstance(sound, np.ndarray):
        samples = sound
    elif Path(sound).suffix.lower() == ".wav":
        if level_db is None:
            raise InputError(f"{sound} does not say how loud it is. Give --level, its rms in dB SPL.")
        samples = _read_wav(Path(sound), notes)
    elif Path(sound).suffix.lower() == ".npz":
        stored = read_arrays(Path(sound), "stimulus_pa", "active_pole", "roughness")
        if "stimulus_pa" not in stored:
            raise InputError(f"{sound} holds no array 'stimulus_pa'. Store the sound so, in Pa at 100 kHz.")
        samples = stored.pop("stimulus_pa")
        if stored:
            ear = Ear(stored.get("active_pole", NORMAL_POLE), stored.get("roughness", STANDARD_ROUGHNESS))
    else:
        raise InputError(f"{sound} is neither a .wav nor an .npz file. Convert it to one of them.")

    if level_db is not None:
        samples = real_numbers(samples, "The sound")
        if not samples.any():
            raise InputError("The sound is silent, so it cannot be set to a level. Give another sound.")
        samples = samples / np.abs(samples).max()
        samples *= REFERENCE_PA * 10 ** (level_db / 20) / _rms(samples)
    samples = checked_sound(samples)
    _check_length(len(samples) / STIMULUS_RATE)
    return samples, ear


def _read_wav(path: Path, notes: list[str]) -> Floats:
    from scipy.io import wavfile
    from scipy.signal import resample_poly

    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            rate, samples = wavfile.read(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, EOFError, ZeroDivisionError, UnboundLocalError, struct.error) as error:
        raise InputError(f"{path} is damaged or compressed. Save it as a PCM or float WAV file.") from error
    if any("EOF" in str(complaint.message) for complaint in complaints):
        notes.append(f"{path} is shorter than its header says; the part that is there was used.")
    if not 1000 <= rate <= 1_000_000:
        raise InputError(f"{path} has {rate} samples a second. Resample it to between 1 kHz and 1 MHz.")
    _check_length(len(samples) / rate)
    if samples.ndim == 2:
        notes.append(f"{path} has {samples.shape[1]} channels; the ear hears the first.")
        samples = samples[:, 0]
    centred = real_numbers(samples, str(path)) - (128 if samples.dtype == np.uint8 else 0)
    return np.asarray(resample_poly(centred, *Fraction(STIMULUS_RATE, rate).as_integer_ratio()))


def _check_length(seconds: float) -> None:
    if seconds < 0.002:
        raise InputError(f"The sound lasts {seconds * 1000:g} ms. Add silence, up to 2 ms at least.")
    if seconds > LONGEST_S:
        raise InputError(f"The sound lasts {seconds:.0f} s. Cut it into parts of at most {LONGEST_S} s.")


def _listener_ear(name: str | Path, notes: list[str]) -> tuple[Ear, Floats, float]:
    listener = load_listener(name).of_ear("right")
    if not species_of(listener).person:
        raise InputError(f"The model is of a person's ear, and {name} is a {listener.species}. Give another.")
    if beyond := [str(hz) for hz, loss in listener.audiogram.items() if loss > most_loss_db(hz)]:
        notes.append(f"The loss at {', '.join(beyond)} Hz is beyond the model, which uses its largest.")
    return true_ear(listener), true_counts(listener), 0.0 if listener.deaf else listener.gain


def _rms(samples: Floats) -> float:
    return float(np.linalg.norm(samples) / np.sqrt(samples.size))


def _hear(
    stimulus: Floats, ear: Ear, counts: Floats, progress: Callable[[float], None] | None
) -> list[Floats]:
    from stillear.model.periphery import Periphery

    samples = len(stimulus) - _EDGE
    shapes = (samples,), (samples // DECIMATION, 3), (samples // DECIMATION, 3)
    outputs: list[Floats] = [np.empty(shape, np.float32) for shape in shapes]
    unfilled = list(outputs)
    periphery = Periphery(ear, counts)
    for start in range(0, len(stimulus), STIMULUS_RATE):
        for i, part in enumerate(periphery.hear(stimulus[start : start + STIMULUS_RATE])):
            unfilled[i][: len(part)] = part[: len(unfilled[i])]
            unfilled[i] = unfilled[i][len(part) :]
        if progress:
            progress(min((start + STIMULUS_RATE) / len(stimulus), 1.0))
    return outputs
