"""The profile is typed inside, and a plain dict in results, which people may have edited."""

import json

import msgspec
import pytest

import stillear
from stillear.dsp.profile import read_profile, read_truth
from tests.app.pictures import LOSS, PROFILE
from tests.app.test_stored import STORED, document, unpacked


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("*.zip")))
def test_a_stored_profile_comes_back_from_its_type_unchanged(name, tmp_path):
    stored = document(unpacked(name, tmp_path) / "result.json")
    for key, read in (("profile", read_profile), ("truth", read_truth)):
        assert json.loads(msgspec.json.encode(read(stored[key]))) == stored[key]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"best": "Z"}, "'Z'"),
        ({"survival": None}, "survival"),
        ({"probabilities": {"B": 35}}, "probabilities"),
        ({"ohc_loss_db": {"4 kHz": LOSS}}, "ohc_loss_db"),
        ({"summary": "Fine."}, "summary"),
    ],
)
def test_a_malformed_profile_is_refused_with_its_place(change, named):
    with pytest.raises(stillear.InputError, match=named):
        read_profile(PROFILE | change)


def test_an_edited_profile_is_worked_out_again_or_refused(tmp_path):
    session = unpacked("format-1", tmp_path)
    file = session / "result.json"
    stored = document(file)
    file.write_text(json.dumps(stored | {"profile": stored["profile"] | {"probabilities": "high"}}))
    result = stillear.load_result(session)
    assert "result.json is damaged" in result.warnings[-1]
    assert result.profile["best"] == stored["profile"]["best"]
    with pytest.raises(stillear.InputError, match=r"result\.json is damaged.*probabilities"):
        stillear.export(file, tmp_path / "tables")
