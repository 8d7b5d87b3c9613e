import pytest

from stillear.acq.streams.units import microvolts_per_unit


@pytest.mark.parametrize(
    ("size", "forms"),
    [
        (1, ["uV", "µV", "μV", "microvolts", "Microvolt", "micro-volts", " UV ", "-6", "[uV]"]),
        (1e3, ["mV", "millivolts", "-3"]),
        (1e6, ["V", "volts", "0"]),
        (1e-3, ["nV"]),
        (0.1, ["0.1 uV", "1e-7 V"]),
        (None, ["", "counts", "Pa", "a.u.", "raw", "kV", "0 uV"]),
    ],
)
def test_every_form_of_a_unit(size, forms):
    assert [microvolts_per_unit(form) for form in forms] == pytest.approx([size] * len(forms))
