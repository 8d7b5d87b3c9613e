"""Calling a session a mouse's must never let a person have more sound."""

import pytest
from msgspec.structs import replace

from stillear.acq.safety import dose
from stillear.acq.safety.preflight import preflight
from stillear.acq.safety.species import with_species
from stillear.configs.rig import RigConfig
from stillear.configs.virtual import Virtual
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.step import AbrStep
from tests.acq.safety.test_preflight import playing, real, steady  # noqa: F401

PERSON = RigConfig(mains_hz=50, virtual=Virtual(rate_hz=192_000))
MOUSE = replace(PERSON, species="mouse")


def pip(hz, species="mouse", level_db=80, **keys):
    return AbrStep(name="pip", species=species, frequency_hz=hz, level_db=level_db, rise_ms=2, **keys)


@pytest.mark.parametrize("hz", [500, 1000, 2500, 6000, 16_000, 40_000])
def test_a_mouses_dose_is_never_under_a_persons(hz):
    human, mouse = (dose.forecast(pip(hz, each).conditions(), PERSON)[1].test for each in ("human", "mouse"))
    assert mouse >= human


def test_ultrasound_counts_in_full():
    (condition,) = pip(45_000).conditions()
    energy = (condition.sound.waveform(192_000) ** 2).sum() / 192_000
    full = REFERENCE_PA**2 * 10**8.5 * 8 * 3600
    assert dose.per_period(condition, PERSON).test == pytest.approx(100 * energy / full, rel=0.01)


def test_a_step_without_a_species_counts_as_its_sessions():
    rig, tone = with_species(PERSON, [pip(8000)]), playing(steady(70, 16_000))
    assert dose.forecast(tone, rig)[1].test > 4 * dose.forecast(tone, PERSON)[1].test


@pytest.mark.parametrize(
    ("conditions", "earlier", "said"),
    [
        (pip(45_000, level_db=110).conditions(), 0, "cap of 105"),
        (pip(45_000, level_db=100, plateau_ms=20).conditions(), 0, "cap of 85"),
        (pip(45_000, level_db=95).conditions(), 49.99, "day's noise dose"),
    ],
)
def test_a_persons_limits_hold_for_a_mouse(conditions, earlier, said):
    with pytest.raises(InputError, match=said):
        preflight(conditions, MOUSE, subject="M1", ear="left", earlier=dose.Dose(earlier))


def test_a_real_rig_names_the_species_and_gives_no_human_level(real):  # noqa: F811
    step = AbrStep(name="click", species="mouse", level_db=100)
    checked = preflight(step.conditions(), with_species(real(), [step]), subject="M1", ear="left")
    assert checked.question.startswith("For a MOUSE, and never for a person.")
    assert "nHL" not in checked.question
    assert not any("other ear could answer" in each for each in checked.warnings)
