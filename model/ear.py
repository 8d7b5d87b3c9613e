"""One person's cochlea, and the file that keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.model.anatomy import NODES, section_at
from stillear.model.archive import read_arrays, real_numbers, write_arrays
from stillear.model.fibres import checked_counts, fibre_counts
from stillear.model.gain import gain_loss_db, pole_for_loss
from stillear.model.poles import LEAST_POLE, MOST_POLE, NORMAL_POLE

EAR_FORMAT = 1
# The published model's own pattern comes from this generator and seed.
STANDARD_ROUGHNESS = 2 * np.random.RandomState(1).random_sample(len(NODES)) - 1
SMOOTH = np.zeros(len(NODES))


@dataclass(frozen=True, eq=False)
class Ear:
    """A cochlea. Both arrays have an entry for each of the 1001 nodes; the first, the stapes, is unused.

    ``active_pole`` (0.036 to 0.302) rises with loss of outer hair cells. ``roughness`` (-1 to 1) holds the
    small irregularities that reflect sound.
    """

    active_pole: Floats
    roughness: Floats

    def __post_init__(self) -> None:
        for name, low, high in ("active_pole", LEAST_POLE, MOST_POLE), ("roughness", -1, 1):
            object.__setattr__(self, name, _per_node(getattr(self, name), name, low, high))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ear) and bytes(self) == bytes(other)

    def __hash__(self) -> int:
        return hash(bytes(self))

    def __bytes__(self) -> bytes:
        return self.active_pole.tobytes() + self.roughness.tobytes()

    @classmethod
    def from_audiogram(cls, audiogram: Mapping[Any, float], roughness: Floats | None = None) -> "Ear":
        """The ear that has lost as much gain as the audiogram (Hz -> dB HL) has lost hearing.

        Loss is interpolated along the cochlea, held beyond the outermost frequencies and limited to
        ``most_loss_db``. An empty audiogram gives the normal ear.
        """
        pole = NORMAL_POLE
        if audiogram:
            places = _places(list(audiogram))
            loss_db = real_numbers(list(audiogram.values()), "The audiogram")
            order = np.argsort(places)
            pole = pole_for_loss(np.interp(NODES, places[order], loss_db[order]))
        return cls(pole, STANDARD_ROUGHNESS if roughness is None else roughness)

    def loss_db(self, frequencies_hz: ArrayLike) -> Floats:
        """The gain that is lost, against a normal ear, at the places of these frequencies."""
        return np.asarray(np.interp(_places(frequencies_hz), NODES, gain_loss_db(self.active_pole)))

    def save(self, path: str | Path, counts: ArrayLike | None = None, gain: float = 1.0) -> None:
        """Write an .npz file, with the listener's fibre counts (401, 3) and head gain if they are known."""
        arrays = {
            "format": EAR_FORMAT,
            "active_pole": self.active_pole,
            "roughness": self.roughness,
            "fibre_counts": fibre_counts("N") if counts is None else checked_counts(counts),
            "gain": _checked_gain(gain),
        }
        try:
            write_arrays(Path(path), arrays)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def load_ear(path: str | Path) -> tuple[Ear, Floats, float]:
    """The cochlea, fibre counts and head gain that ``Ear.save`` wrote."""
    stored = read_arrays(Path(path), "format", "active_pole", "roughness", "fibre_counts", "gain")
    if not np.array_equal(stored.get("format", EAR_FORMAT), EAR_FORMAT):
        raise InputError(f"{path} is an ear of format {stored['format']}. Update Stillear to read it.")
    if "active_pole" not in stored:
        raise InputError(f"{path} holds no array 'active_pole'. Give a file that holds a saved ear.")
    ear = Ear(stored["active_pole"], stored.get("roughness", STANDARD_ROUGHNESS))
    counts = checked_counts(stored.get("fibre_counts", fibre_counts("N")))
    return ear, counts, _checked_gain(stored.get("gain", 1.0))


def most_loss_db(frequencies_hz: ArrayLike) -> Floats:
    """The largest loss that the model can represent at these frequencies."""
    return Ear(np.full(len(NODES), MOST_POLE), SMOOTH).loss_db(frequencies_hz)


def random_roughness(rng: np.random.Generator) -> Floats:
    """Another person's roughness, as strong as the standard one."""
    return rng.uniform(-1, 1, len(NODES))


def _per_node(values: ArrayLike, name: str, low: float, high: float) -> Floats:
    array = real_numbers(values, name)
    if array.shape != NODES.shape:
        raise InputError(f"{name} has shape {array.shape}. Give {len(NODES)} values, one for each node.")
    slack = 1e-7  # a limit that was stored in single precision
    outside = 1 + np.flatnonzero((array[1:] < low - slack) | (array[1:] > high + slack))
    if outside.size:
        raise InputError(f"{name}[{outside[0]}] is {array[outside[0]]:g}. Keep it within {low} to {high}.")
    array = np.clip(array, low, high)
    array.flags.writeable = False
    return array


def _places(frequencies_hz: ArrayLike) -> Floats:
    frequencies = real_numbers(frequencies_hz, "The list of frequencies")
    if (frequencies <= 0).any():
        raise InputError(f"A frequency is {frequencies.min():g} Hz. Give frequencies above 0.")
    return section_at(frequencies)


def _checked_gain(gain: ArrayLike) -> float:
    array = real_numbers(gain, "gain")
    if array.shape or array <= 0:
        raise InputError(f"The head gain is {array}. Give one number above 0.")
    return float(array)
