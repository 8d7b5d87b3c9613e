"""What earlier releases stored and offered, which every later one must keep. Add to it; never remake it."""

import json
import shutil

import msgspec
import pytest

import stillear
from stillear.configs.loader import shipped
from stillear.dsp.kinds.abr.measures import RESTS_ON
from tests.interface import interface
from tests.needs import ROOT

STORED = ROOT / "tests/stored"
MEASURES = {"efr_uv", "wave1_uv", "wave5_uv", "dpoae_db_spl", "teoae_db_spl"}


def unpacked(name, folder):
    shutil.unpack_archive(STORED / f"{name}.zip", folder / "S01/session")
    return folder / "S01/session"


def document(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.fixture(params=sorted(path.stem for path in STORED.glob("*.zip")))
def session(request, tmp_path):
    return unpacked(request.param, tmp_path)


def missing(then, now, place=""):
    """The keys of a stored document that a new one lacks."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then.keys() - {"plots"}:
            yield from missing(then[key], now[key], f"{place}.{key}") if key in now else [f"{place}.{key}"]
    elif isinstance(then, list) and isinstance(now, list):
        for one, other in zip(then, now, strict=False):
            yield from missing(one, other, place)


def test_it_opens_whole(session, tmp_path):
    stored = document(session / "result.json")
    opened = json.loads(msgspec.json.encode(stillear.load_result(session)))
    assert not list(missing(stored, opened))
    for now, then in zip(opened["recordings"], stored["recordings"], strict=True):
        assert {key: now[key] for key in then} == then
    page = stillear.report(session).read_text(encoding="utf-8")
    stillear.export(session, tmp_path / "tables")
    table = (tmp_path / "tables/metrics.csv").read_text(encoding="utf-8")
    assert all(each["name"] in page and each["name"] in table for each in stored["recordings"])
    assert all(note["text"] in page for note in stored["notes"])
    assert stillear.to_raw(session)[0].n_times > 0


def test_its_raw_data_give_its_numbers(session, request):
    """But for two corrections since format 1 was released.

    The next click's artefact is bridged, which moves an ABR's waves within their noise. And blanked samples
    no longer count, so the 1 kHz bursts lose wave I, and their test has another window.
    """
    stored, result = document(session / "result.json"), stillear.analyze(session)
    bursts = "loudness" in request.node.name
    lost = set(missing(stored, json.loads(msgspec.json.encode(result))))
    assert lost == ({".recordings.details.troughs_ms.V"} if bursts else set())
    assert result.attempts == stored["attempts"]
    assert result.notes == stored["notes"]
    assert (result.profile or {}).get("nearest") == (stored["profile"] or {}).get("nearest")
    assert (result.loudness or {}).keys() == (stored["loudness"] or {}).keys()
    for now, then in zip(result.recordings, stored["recordings"], strict=True):
        assert (now.name, now.trials, now.stop) == (then["name"], then["trials"], then["stop"])
        assert now.corrected.keys() - RESTS_ON.keys() == then["corrected"].keys()
        assert now.response == ("inconclusive" if now.name == "tone-80" else then["response"])
        noise_nv = then["residual_noise_nv"]
        assert now.residual_noise_nv == (noise_nv and pytest.approx(noise_nv, rel=0.03 if bursts else 0.005))
        for found, kept in ((now.metrics, then["metrics"]), (now.corrected, then["corrected"])):
            for name in kept.keys() & MEASURES:
                moved = (3 if bursts else 2) * kept[name]["sd"] if now.test == "abr" else 0
                right = pytest.approx(kept[name]["value"], rel=1e-3, abs=moved)
                assert found[name].value == (None if bursts and name == "wave1_uv" else right)


def test_only_a_wave_that_format_1_lacks_raises_the_format(tmp_path):
    session = unpacked("format-1", tmp_path)
    for wave, latency_ms, expected in ((5, 5.9, 1), (2, 2.7, 2)):
        stillear.correct(session, picks=[("click-100", wave, latency_ms)])
        assert document(session / "session.json")["format"] == expected


def test_it_can_be_resumed(tmp_path):
    result = stillear.resume(unpacked("format-1", tmp_path), redo=["click-100"], speed="max")
    assert [each["chosen"] for each in result.attempts] == [True, False, True]


@pytest.mark.parametrize("name", ["format-1-emissions", "format-1-loudness"])
def test_a_seed_gives_the_schedule_that_it_gave(name, tmp_path):
    """With its log emptied, a stored session is recorded again from its own settings."""
    session = unpacked(name, tmp_path)

    def schedule():
        events = map(json.loads, (session / "events.jsonl").read_text(encoding="utf-8").splitlines())
        played = [each for each in events if each["event"] == "schedule"]
        return [each["presentations"] for each in played if "judge" not in each["presentations"][0][1]]

    stored = schedule()
    (session / "events.jsonl").unlink()
    shutil.rmtree(session / "raw")
    stillear.resume(session, speed="max")
    assert schedule() == stored


@pytest.mark.parametrize("release", sorted(path.name for path in STORED.glob("interface-*.txt")))
def test_every_released_name_argument_flag_and_key_is_still_there(release):
    assert not set((STORED / release).read_text(encoding="utf-8").splitlines()) - set(interface())


def test_every_released_file_is_still_shipped():
    protocols = """abr-series abr-threshold clamped-tube coupler derived-bands-1 derived-bands-2 dpgram
        dpoae-growth dpoae-swept evoked loudness published published-110 published-bands-1 published-bands-2
        published-growth quick ram-110 sam-110 sam-efr standard tboae teoae"""
    assert set(protocols.split()) <= set(shipped("protocol"))
    assert {"ant-brainflow", "biosemi", "brain-products", "sound-card", "virtual"} <= set(shipped("rig"))
    assert {"demo", "normal", "restless"} <= set(shipped("listener"))
