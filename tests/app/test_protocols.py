import pytest

from stillear.configs.loader import load_protocol, load_rig, shipped
from stillear.dsp.errors import InputError
from stillear.jobs.protocols import catalogue, copy_out


def test_every_shipped_protocol_may_play_and_every_rig_loads():
    found = catalogue()
    assert list(found.rigs) == list(shipped("rig"))
    for protocol in found.protocols:
        assert 0 < protocol.likely_s <= protocol.most_s
        assert not [text for text in protocol.warnings if "refused" in text]


def test_the_forecast_follows_the_counts_and_names_a_refusal(tmp_path):
    path = tmp_path / "loud.toml"
    path.write_text(
        '[[steps]]\nname = "a"\ntest = "efr"\nlevel_db = 90\nperiod_ms = 500\ncap_trials = 1200\n'
    )
    (protocol,) = catalogue(str(path)).protocols
    assert protocol.most_s == pytest.approx(600, rel=0.01)
    # 480 s of 91 dBA, of which two hours are allowed.
    assert protocol.most_dose_percent == pytest.approx(100 * 480 / 7200, rel=0.05)
    assert "above the rig's cap" in protocol.warnings[-1]


def test_a_copy_is_usable_and_never_overwrites(tmp_path):
    assert load_protocol(copy_out("standard", tmp_path)) == load_protocol("standard")
    with pytest.raises(InputError, match="exists already"):
        copy_out("standard", tmp_path)
    rig = load_rig(copy_out("biosemi", tmp_path / "mine.toml"))
    assert rig.calibration == str(tmp_path / "calibration.toml")


def test_a_copy_to_an_impossible_place_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="another path"):
        copy_out("standard", tmp_path / "file" / "mine.toml")


@pytest.mark.parametrize(
    ("count", "keys", "message"),
    [
        (201, "level_db = 60\ncap_trials = 20", "has 201 steps, and the limit is 200"),
        (20, f"level_db = {list(range(51))}\ncap_trials = 20", "has 1,020 recordings"),
        (3, "level_db = 60\ncap_trials = 200000", "would take 16.7 hours, and the limit is 12"),
        (1, "level_db = 60\ncap_trials = 200000\nperiod_ms = 1000\ntarget_nv = 50", "could take 55.6 hours"),
    ],
)
def test_a_protocol_has_limits(tmp_path, count, keys, message):
    path = tmp_path / "long.toml"
    path.write_text("".join(f'[[steps]]\nname = "s{n}"\ntest = "abr"\n{keys}\n' for n in range(count)))
    with pytest.raises(InputError, match=message):
        load_protocol(path)
