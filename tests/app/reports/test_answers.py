"""What a report says first, of made-up results."""

import re

import pytest
from msgspec.structs import replace

from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.dashboard.layout import frame
from stillear.dsp.kinds.abr.audiogram import searched_threshold
from stillear.dsp.kinds.abr.thresholds import threshold
from stillear.dsp.results import Metric
from stillear.dsp.snapshot import Snapshot
from stillear.reports.answers import answer_lines, headlines
from stillear.reports.ear import Ear
from stillear.reports.methods import methods
from stillear.reports.series import Series
from stillear.reports.session import write_report
from stillear.stored.beside import other_ear
from stillear.views.pages import render
from stillear.views.summary import result_text
from stillear.views.words import estimate, name_and_unit
from tests.app.pictures import PROFILE, recording, result


def searched(verdicts, **changes):
    """Clicks by level in dB peSPL, which is 35 dB above nHL."""
    clicks = [
        recording(
            name=f"click-{level}",
            stimulus=f"click, {level} dB peSPL ({level - 35} dB nHL)",
            level_db=level,
            level_scale="dB peSPL",
            response=verdict,
        )
        for level, verdict in verdicts.items()
    ]
    found = {"name": "click", "frequency_hz": None, "scale": "dB peSPL", **threshold(verdicts)}
    profile = PROFILE | {"predicted": {"click-70": {}}}
    return result(recordings=clicks, thresholds=[found], profile=profile, **changes)


def answers(found, earlier=()):
    return [each.cells[0].answer for each in answer_lines([Ear.of(found, earlier)])]


@pytest.mark.parametrize(
    ("soft", "middle", "loud", "expected"),
    [
        ("absent", "present", "present", "25 dB nHL"),
        ("inconclusive", "present", "present", "25 dB nHL or lower"),
        ("present", "present", "present", "15 dB nHL or lower"),
        ("absent", "absent", "absent", "No response up to 35 dB nHL"),
        ("absent", "absent", "inconclusive", "Cannot tell"),
    ],
)
def test_a_search_answers_with_its_threshold_and_not_with_synapses(soft, middle, loud, expected):
    first, quality = answers(searched({50: soft, 60: middle, 70: loud}))
    assert (first.question, first.text, quality.question) == ("Threshold, click", expected, "Data quality")


def test_the_live_page_and_the_terminals_end_on_the_threshold_too():
    found = searched({50: "absent", 60: "present", 70: "present"}, session="S01/right")
    last = Snapshot(state="done", ending="complete", profile=found.profile, answers=headlines(found))
    page = render("earlier.html", snapshot=last)
    screen = "\n".join(each.plain for each in frame(last, 100, 30, []))
    ending = result_text(found, last.answers).rpartition("In short")[2]
    for text in page, screen, ending:
        assert "25 dB nHL" in text and "synapse" not in text.lower()
    profiled = replace(last, answers=headlines(result(profile=PROFILE)))
    assert "Probability of each profile" in render("earlier.html", snapshot=profiled)


def test_levels_5_db_apart_stay_so_in_db_nhl():
    verdicts = {70.0: "absent", 75.0: "absent", 80.0: "present", 85.0: "present"}
    bursts = [recording(level_db=db, frequency_hz=1000.0, details={"notches_hz": [1]}) for db in verdicts]
    series = Series("1 kHz burst", bursts, found := searched_threshold(1000.0, verdicts))
    shown = [float(series.shown(db).split()[0]) for db in verdicts]
    assert shown == [found["threshold_db_nhl"] + step for step in (-10, -5, 0, 5)]


def test_a_threshold_is_set_beside_the_earlier_visits():
    before = searched({50: "absent", 60: "present", 70: "present"}, visit="pre", started="2026-01-05T09:00")
    first, _ = answers(searched({50: "absent", 60: "absent", 70: "present"}, visit="post"), [before])
    assert "At visit “pre” (2026-01-05): 25 dB nHL, a change of +10 dB." in first.detail


def test_a_level_series_shows_its_scale_levels_replicates_verdicts_and_threshold(tmp_path):
    write_report(searched({50: "absent", 60: "present", 70: "inconclusive"}), tmp_path / "r.html")
    (stack,) = re.findall('<figure class="stack">.*?</figure>', (tmp_path / "r.html").read_text("utf-8"))
    texts = [each for each in re.findall(">([^<]+)</text>", stack) if each not in ("I", "V")]
    rows = "35 (70) inconclusive 25 (60) present threshold 15 (50) absent"
    assert " ".join(texts).startswith(f"dB nHL (dB peSPL) {rows}")
    assert stack.count("replicate-a") == stack.count("replicate-b") == 3

    heights = [float(each.split(",")[1]) for each in re.search('signal" points="([^"]+)', stack)[1].split()]
    bar = float(re.search(r'scale-bar" d="[^v]+v([\d.]+)', stack)[1])
    assert (max(heights) - min(heights)) / bar * float(texts[-1].split()[0]) == pytest.approx(0.4, rel=0.02)


def test_a_test_without_words_of_its_own_still_gets_its_answer():
    metrics = {"na_ms": Metric(18.0), "pa_ms": Metric(30.0), "na_pa_uv": Metric(1.2, 0.1, 1.0, 1.4)}
    outside = recording(name="mlr", test="unknown", metrics=metrics, stop="limit")
    first, quality = answers(result(recordings=[outside], profile=None))
    assert (first.question, first.text) == ("mlr", "Response present") and "1.20 ± 0.20 µV" in first.detail
    assert quality.text == "1 of 1 recording missed its target"
    _, quality = answers(result(recordings=[replace(outside, details={})], profile=None))
    assert quality.text == "1 recording, with no noise target"
    *_, quality = answers(result(recordings=[recording(name="a"), recording(name="b")], profile=None))
    assert quality.text == "None of 2 recordings missed its target"


@pytest.mark.parametrize(("session", "verb"), [(None, "analysed"), ("replay", "replayed and analysed")])
def test_a_files_methods_name_it_and_the_species(session, verb):
    mouse = recording(details={"species": "mouse"})
    found = result(recordings=[mouse], files=["lab/m1.vhdr"], session=session, simulated=False, profile=None)
    text = " ".join(methods(found))
    assert f"{verb} the file m1.vhdr, which it did not record" in text and "a mouse" in text
    assert "recorded" not in text
    assert "not stated" in methods(replace(found, recordings=[recording(test="efr")]))[0]


def test_numbers_and_names_hide_what_is_internal():
    assert estimate(Metric(-18.63, 3.0, -100.0, -12.21, False), "dB SPL") == "-18.6 dB SPL (under -12.2)"
    assert estimate(Metric(3.431, 0.1, 3.23, 3.63), "dB SPL") == "3.4 dB SPL (3.2 to 3.6)"
    assert name_and_unit("burst16000_wave1_uv_per_db") == ("16 kHz, wave I amplitude slope", "µV/dB")


def test_each_session_shares_its_report_with_the_like_one_of_the_other_ear(tmp_path):
    sittings = [
        ("right", "standard"), ("left", "standard"), ("right", "standard"), ("left", "standard"),
        ("right", "dpgram"), ("right", "dpgram"), ("left", "dpgram"), ("right", "loudness"),
    ]  # fmt: skip
    fixed = {
        "version": "",
        "subject": "S",
        "seed": 0,
        "simulated": False,
        "protocol": None,
        "rig_name": "",
        "rig": {},
    }
    folders = [
        SessionFolder.create(
            tmp_path,
            SessionInfo(**fixed, visit="1", ear=ear, protocol_name=name, started=f"2026-01-01T09:0{at}"),
        )
        for at, (ear, name) in enumerate(sittings)
    ]
    paths = [each.path.resolve() for each in folders]
    partners = [other and paths.index(other.path) for other in map(other_ear, folders)]
    assert partners == [1, 0, 3, 2, 6, 6, 5, None]


def test_an_estimated_audiograms_answers_are_the_results_own():
    verdicts = {60.0: "absent", 65.0: "present", 70.0: "present"}
    bursts = [
        recording(level_db=level, frequency_hz=500.0, response=verdict, details={"notches_hz": [50]})
        for level, verdict in verdicts.items()
    ]
    found = searched_threshold(500.0, verdicts)
    first, _ = answers(result(recordings=bursts, thresholds=[found], profile=None))
    assert first.text == f"{found['threshold_db_nhl']:g} dB nHL"
