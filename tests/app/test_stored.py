"""Sessions stored by earlier releases, which every later one must open. Add to them; never remake one."""

import json
import shutil

import pytest

import stillear
from tests.needs import ROOT


@pytest.fixture(params=sorted((ROOT / "tests/stored").glob("*.zip")), ids=lambda path: path.stem)
def session(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path / "S01/session")
    return tmp_path / "S01/session"


def test_it_opens_whole_and_its_raw_data_give_its_numbers(session, tmp_path):
    stored = json.loads((session / "result.json").read_text(encoding="utf-8"))
    for result in (stillear.load_result(session), stillear.analyze(session)):
        assert [note["text"] for note in result.notes] == ["Tip refitted"]
        assert result.profile["nearest"] == stored["profile"]["nearest"]
        for now, then in zip(result.recordings, stored["recordings"], strict=True):
            assert (now.name, now.trials, now.stop) == (then["name"], then["trials"], then["stop"])
            assert now.corrected.keys() == then["corrected"].keys()
            for name in then["metrics"].keys() & {"efr_uv", "wave1_uv", "wave5_uv"}:
                assert now.metrics[name].value == pytest.approx(then["metrics"][name]["value"], rel=1e-3)
    assert "Tip refitted" in stillear.report(session).read_text(encoding="utf-8")
    stillear.export(session, tmp_path / "tables")
    assert "efr_uv" in (tmp_path / "tables/metrics.csv").read_text(encoding="utf-8")
    assert stillear.to_raw(session)[0].info["sfreq"] == 4096


def test_it_can_be_resumed(session):
    result = stillear.resume(session, redo=["click-100"], speed="max")
    assert [each["chosen"] for each in result.attempts] == [True, False, True]
