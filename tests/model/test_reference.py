"""Every tolerance of the reference data. With `pytest -s`, the worst errors are printed."""

import numpy as np
import pytest

from stillear.dsp.core.sound import amplitude_pa
from stillear.model.brainstem import Brainstem
from stillear.model.ear import SMOOTH, STANDARD_ROUGHNESS, Ear
from stillear.model.emission import dpoae, ear_canal_pressure, reflection_emission
from stillear.model.hair_cells import HairCells
from stillear.model.nerve import Nerve
from tests.model import cases
from tests.model.cases import arrays, ear_of, error, heard, rows

ABR = [f"abr_{ear}_{level}" for ear in ("normal", "slope20", "slope35", "flat20") for level in (70, 100)]
ABR += ["abr_normal_70_rarefaction", "abr_normal_100_rarefaction"]
EFR = [f"efr_{kind}_{ear}" for kind in ("ram", "sam") for ear in ("normal", "slope20", "slope35")]
EFR += ["efr_ram_flat35", "efr_ram_normal_long"]


@pytest.fixture(scope="module")
def within():
    worst = {}

    def check(quantity, errors, tolerance):
        size = np.max(np.abs(errors))
        assert size <= tolerance, quantity
        worst[quantity] = max(size, worst.get(quantity, 0))

    yield check
    print("".join(f"\n{quantity}: {size:.2g}" for quantity, size in worst.items()))


def smooth_ear(profile):
    return Ear(arrays("ears")[f"pole_{profile}"], SMOOTH)


def column(table, name):
    return np.array([float(row[name]) for row in table])


def waves_by_row(table, name):
    chosen = [row for row in rows(table) if row["case"] == name]
    assert len(chosen) == 6
    for row in chosen:
        counts = [float(row[kind]) for kind in ("hsr", "msr", "lsr")]
        yield row, Brainstem().waves(heard(name).population_rate @ counts)


@pytest.mark.parametrize(
    ("name", "columns", "start"), [("click70", 5, 380), ("tone1000", 4, 5), ("tone4000", 2, 5)]
)
def test_each_stage(name, columns, start, within):
    case, ear = arrays(f"stages_{name}"), ear_of(f"stages_{name}")
    velocity = cases.velocity(case["stimulus_pa"], ear, np.resize(case["sections"], 16))
    errors = error(velocity[:, :5], case["bm_velocity"])
    within("velocity at 8 kHz", errors[0], 0.08)
    within("velocity elsewhere", errors[1:columns], 0.03)

    potential = case["ihc_potential"][:, :columns]
    within("hair cell", error(HairCells(16).potential(velocity)[:, :columns], potential, potential[0]), 0.03)

    ours = Nerve(16).rates(HairCells(16).synaptic_drive(velocity)).transpose(0, 2, 1)[start:, :columns]
    rates = case["fibre_rate"][start:, :columns]
    within("fibre rate", error(ours, rates, rates[0]), 0.03)
    within("ear canal", error(ear_canal_pressure(case["stimulus_pa"], ear), case["emission_pa"]), 0.02)


def test_growth_with_level(within):
    for row in rows("growth"):
        frequency = float(row["frequency_hz"])
        samples = 4000 if frequency == 1000 else 2500
        sound = cases.tone(frequency, float(row["level_db_spl"]), samples)
        steady = cases.velocity(sound, smooth_ear(row["profile"]), [int(row["section"])])[-1100:-100]
        level = 10 * np.log10(np.mean(steady**2))
        within("growth, dB", level - float(row["velocity_db_re_1_m_per_s"]), 0.3)


@pytest.mark.parametrize(("profile", "level"), [("normal", 0), ("normal", 80), ("flat20", 0)])
def test_tuning(profile, level, within):
    table = [row for row in rows("tuning") if 400 <= float(row["cf_hz"]) <= 8100]
    velocity = cases.velocity(cases.click(level, 100, 6000), smooth_ear(profile), column(table, "section"))
    power = np.abs(np.fft.rfft(velocity[:5900], 65536, axis=0)) ** 2
    sharpness = column(table, "cf_hz") * power.max(axis=0) / (power.sum(axis=0) * 100_000 / 65536)
    within("sharpness", sharpness / column(table, f"q_{profile}_{level}") - 1, 0.05)
    peak = 10 * np.log10(power.max(axis=0) * 1e-10)
    within("peak gain, dB", peak - column(table, f"peak_{profile}_{level}"), 0.3)


@pytest.mark.parametrize("name", ABR)
def test_click_responses(name, within):
    reference = arrays(name)["waves_v"]
    within("ABR waveform", error(heard(name).waves_v[400:], reference[400:780], reference[399]), 0.02)
    for row, waves in waves_by_row("abr", name):
        for number, wave in zip((1, 3, 5), waves.T * 1e6, strict=True):
            peak = 400 + wave[400:700].argmax()
            size = wave[peak] - (wave[peak:700].min() if number == 5 else wave[399])
            within("ABR amplitude", size / float(row[f"wave{number}_uv"]) - 1, 0.02)
            within("ABR latency, ms", round((peak - 400) / 20 - float(row[f"wave{number}_ms"]), 3), 0.1)


@pytest.mark.parametrize("name", EFR)
def test_envelope_following_responses(name, within):
    reference = arrays(name)["waves_v"][1000:]
    within("EFR waveform", error(heard(name).waves_v[1000:], reference, reference.mean(axis=0)), 0.01)
    window = slice(2000, 8000) if name.endswith("long") else slice(1000, 3000)
    for row, waves in waves_by_row("efr", name):
        ours = cases.harmonics(waves[window].sum(axis=1)) * 1e6
        expected = [float(row[f"{key}_uv"]) for key in ("h1", "h2", "h3", "h4", "h5", "sum")]
        within("EFR harmonics", (np.r_[ours, ours.sum()] - expected) / expected[-1], 0.01)


def test_brainstem_alone():
    case = arrays("abr_normal_100")
    assert error(Brainstem().waves(case["population_rate"] @ [13.0, 3, 3]), case["waves_v"]).max() < 1e-4


def test_distortion_products(within):
    for row in rows("dpoae"):
        case, ear, f2 = arrays(row["case"]), ear_of(row["case"]), float(row["f2_hz"])
        pressure = ear_canal_pressure(case["stimulus_pa"], ear)
        within("ear canal", error(pressure, case["emission_pa"]), 0.02)
        steady = pressure[4800:7800] if f2 == 1000 else pressure[3000:4800]
        for key, frequency in ("dp", f2 / 1.5), ("f1", f2 / 1.2), ("f2", f2):
            level = 20 * np.log10(cases.amplitude(steady, frequency, 100_000) / amplitude_pa(0))
            within("DPOAE and primaries, dB", level - float(row[f"{key}_db_spl"]), 0.5)
        for coarse in False, True:
            product = dpoae(ear, f2 / 1.2, f2, float(row["l1_db"]), float(row["l2_db"]), coarse=coarse)
            assert 20 * np.log10(abs(product) / 20e-6) == pytest.approx(float(row["dp_db_spl"]), abs=0.3)


@pytest.mark.parametrize("name", ["ceoae_normal_40", "ceoae_normal_70"])
def test_click_evoked_emissions(name, within):
    ours = reflection_emission(arrays(name)["stimulus_pa"], ear_of(name))
    within("click-evoked emission", error(ours[2300:], arrays(name)["ceoae_pa"][2300:3900]), 0.1)


def test_gain_loss(within):
    table = rows("gain_loss")
    for key in [key for key in table[0] if key.startswith("loss_db_at_")]:
        ear = Ear(np.full(1001, float(key.removeprefix("loss_db_at_"))), SMOOTH)
        within("gain loss, dB", ear.loss_db(column(table, "cf_hz")) - column(table, key), 0.2)


@pytest.mark.parametrize(
    ("profile", "audiogram"),
    [
        ("normal", {}),
        ("normal", {1000: 0}),
        ("slope20", {1000: 0, 8000: 20}),
        ("slope35", {8000: 35, 1000: 0}),
        ("flat20", {1000: 20}),
        ("flat35", {1000: 35}),
    ],
)
def test_poles_from_audiograms(profile, audiogram, within):
    ours = Ear.from_audiogram(audiogram).active_pole
    within("poles", (ours / arrays("ears")[f"pole_{profile}"] - 1)[110:911], 0.02)


def test_standard_roughness():
    assert np.allclose(STANDARD_ROUGHNESS, arrays("ears")["roughness"])
