"""The reference cases, which are outputs of the model's authors' program, and the measures that they use."""

import csv
from functools import cache

import numpy as np

from stillear.dsp.core.sound import amplitude_pa
from stillear.model.cochlea import LOOKAHEAD, Cochlea
from stillear.model.ear import Ear
from stillear.model.periphery import Periphery
from tests.needs import shared


def path(name):
    return shared(f"reference/periphery/{name}")


@cache
def arrays(name):
    with np.load(path(f"{name}.npz")) as stored:
        return dict(stored)


def rows(name):
    with open(path(f"{name}.csv"), newline="") as file:
        return list(csv.DictReader(file))


def ear_of(name):
    return Ear(arrays(name)["active_pole"], arrays(name)["roughness"])


@cache
def heard(name):
    return Periphery(ear_of(name)).hear(arrays(name)["stimulus_pa"])


def velocity(sound, ear, sections):
    return Cochlea(ear, np.asarray(sections)).hear(np.pad(sound, (0, LOOKAHEAD)))[0].astype(float)


def error(ours, reference, base=0.0):
    """Relative error of each column, over the reference's length."""
    return np.linalg.norm(ours[: len(reference)] - reference, axis=0) / np.linalg.norm(
        reference - base, axis=0
    )


def amplitude(samples, frequency_hz, rate_hz):
    return abs(2 * np.mean(samples * np.exp(-2j * np.pi * frequency_hz * np.arange(len(samples)) / rate_hz)))


def harmonics(potential):
    return np.array([amplitude(potential, 120 * h, 20_000) for h in range(1, 6)])


def tone(frequency_hz, level_db, samples, rise=250):
    k = np.arange(samples)
    envelope = np.where(k < rise, 0.5 - 0.5 * np.cos(np.pi * k / rise), 1)
    return amplitude_pa(level_db) * envelope * np.sin(2 * np.pi * frequency_hz * k / 100_000)


def click(level_db, before=0, samples=8):
    return np.pad(np.full(8, 2 * amplitude_pa(level_db)), (before, samples - before - 8))


def ram_tone(samples):
    envelope = np.where(120 * np.arange(samples) % 100_000 < 25_000, 1.95, 0.05)
    carrier = np.sin(2 * np.pi * 0.04 * np.arange(samples))
    return amplitude_pa(68.18) * envelope * carrier / np.sqrt(0.25 * 1.95**2 + 0.75 * 0.05**2)
