import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest

from stillear.dsp.errors import InputError
from stillear.model import lanes
from stillear.model.anatomy import CELL_SECTIONS
from stillear.model.brainstem import Brainstem
from stillear.model.ear import Ear, random_roughness
from stillear.model.fibres import fibre_counts
from stillear.model.periphery import Periphery
from stillear.model.plain import run_plain
from tests.model import cases
from tests.model.cases import error

NORMAL = Ear.from_audiogram({})


@pytest.mark.parametrize("level_db", [20, 75, 120])
def test_fast_model_follows_the_plain_equations(level_db):
    rng = np.random.default_rng(level_db)
    ear = Ear.from_audiogram({500: -5, 2000: 5, 4000: 30, 8000: 10}, random_roughness(rng))
    sound = 20e-6 * 10 ** (level_db / 20) * rng.standard_normal(2500)
    counts = fibre_counts("C")
    plain, fast = run_plain(sound, ear), Periphery(ear, counts).hear(sound)

    assert error(fast.emission_pa, plain.emission_pa[:-100]) < 0.002
    assert error(cases.velocity(sound, ear, CELL_SECTIONS), plain.velocity[:, CELL_SECTIONS]).max() < 0.01
    rates = plain.rates[:-20].sum(axis=2)
    assert error(fast.population_rate, rates, rates.mean(axis=0)).max() < 0.002
    waves = Brainstem().waves(np.einsum("sfc,cf->s", plain.rates[:-20], counts))
    assert error(fast.waves_v, waves, waves.mean(axis=0)).max() < 0.002


def test_plain_equations_match_the_reference():
    case = cases.arrays("abr_slope20_70")
    rates = run_plain(case["stimulus_pa"], cases.ear_of("abr_slope20_70")).rates.sum(axis=2)
    waves = Brainstem().waves(rates @ [13, 3, 3])
    assert error(waves[400:], case["waves_v"][400:780], case["waves_v"][399]).max() < 0.01


def test_pieces_give_exactly_what_one_call_gives():
    rng = np.random.default_rng(0)
    sound = 0.1 * rng.standard_normal(20_000)  # long enough for the delay lines to be rewound
    periphery = Periphery(NORMAL)
    cuts = np.unique([1, 2, 3, 4, 19, *rng.integers(20, len(sound), 30)])
    parts = [periphery.hear(piece) for piece in np.split(sound, cuts)]
    for whole, pieces in zip(Periphery(NORMAL).hear(sound), zip(*parts, strict=True), strict=True):
        assert np.concatenate(pieces) == pytest.approx(whole, rel=1e-12, abs=1e-20)


def test_memory_does_not_grow_with_the_sound():
    periphery, sound = Periphery(NORMAL), cases.tone(1000, 60, 2000)
    periphery.hear(sound)
    tracemalloc.start()
    for _ in range(15):
        periphery.hear(sound)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 200_000
    assert peak < 6e6  # the velocities of this much sound alone are 48 MB


def test_silence_gives_the_spontaneous_rates():
    output = Periphery(NORMAL).hear(np.zeros(2100))
    assert output.population_rate[400] / 401 == pytest.approx([45.7, 6.60, 0.659], rel=0.003)
    assert np.abs(output.emission_pa).max() < 1e-12


def test_the_loudest_sound_stays_finite():
    sound = 2000 * np.sign(np.random.default_rng(0).standard_normal(300)).repeat(20)
    output = Periphery(NORMAL).hear(sound)
    assert all(np.isfinite(part).all() for part in output)
    assert output.population_rate.min() >= 0


@pytest.mark.parametrize("sound", [[0, np.nan], [[0.0, 1.0]], [], [1e6], [1j], ["loud"]])
def test_what_is_no_sound_is_refused(sound):
    with pytest.raises(InputError):
        Periphery(NORMAL).hear(sound)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert lanes.compiled(lambda x: x + 1)(1) == 2


def test_describing_an_ear_loads_no_compiler():
    modules = ", ".join(f"stillear.model.{name}" for name in ("ear", "fibres", "cache"))
    code = f"import sys, {modules}; print(sorted({{'numba', 'scipy'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
