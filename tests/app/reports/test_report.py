import pytest
from msgspec.structs import replace

from stillear.dsp.errors import Fault
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import ON_DETECTION, Metric, RecordingResult, Result
from stillear.profiler.results import Cohort, ListenerProfile
from stillear.reports.cohort import write_cohort_report
from stillear.reports.figures import recording_plots
from stillear.reports.methods import methods
from stillear.reports.session import write_report
from tests.app.browser import open_browser
from tests.app.pictures import HOSTILE, NOISE, PROFILE, RESPONSE, recording, result

SPELT_OUT = r"<script>alert(1)</script>[red]\x1b[2J"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("chromium")) as opened:
        yield opened


def show(browser, folder, found, earlier=(), width=1280):
    write_report(found, folder / "report.html", earlier)
    browser.open((folder / "report.html").as_uri(), width)
    return " ".join(browser.text().split())


@pytest.mark.parametrize("width", [1280, 768])
def test_a_report_is_one_file_with_every_part(browser, tmp_path, width):
    picked = replace(RESPONSE, marks=[*RESPONSE.marks, Mark("V*", 5.9, 0.28, corrected=True)])
    found = result(
        recordings=[recording(corrected={"wave5_ms": Metric(5.9)}, plots=[picked, NOISE])],
        notes=[{"seconds": 72.0, "step": "click-100", "text": "Coughed twice."}],
        attempts=[{"step": "click-100", "attempt": 2, "chosen": True}],
        calibration={"coupler": "IEC 60318-4", "delay_ms": 1.16},
    )
    before = result(
        started="2026-01-05T09:00:00", recordings=[recording(metrics={"wave5_uv": Metric(0.555)})]
    )
    text = show(browser, tmp_path, found, [before], width)
    for part in (
        "S01 R right ear SIMULATED", "reached its target", "0.412 µV", "cannot tell N from B", "◀ true",
        "V corrected", "1:12 click-100 Coughed twice.", "1.16 ms", "Attempts", "2026-01-05 09:00", "0.555 µV",
        "from 100 to 1,500 Hz", "not a diagnosis",
    ):  # fmt: skip
        assert part in text
    for selector in (
        ".replicate-a",
        ".replicate-b",
        ".band.noise",
        ".pick",
        ".line.target",
        ".line.earlier-1",
    ):
        assert browser.count(f".recording .plot {selector}")
    assert (browser.count(".recording .pick"), browser.count(".pick.corrected")) == (3, 1)
    assert browser.requests() == [(tmp_path / "report.html").as_uri()]
    assert not browser.overflows() and not browser.complaints()


@pytest.mark.parametrize(("ear", "symbol", "channel"), [("right", "ring", 0), ("left", "cross", 2)])
def test_the_audiogram_follows_audiologys_conventions(browser, tmp_path, ear, symbol, channel):
    show(browser, tmp_path, result(ear=ear))
    points = f"[aria-label=Audiogram] .{symbol}"
    tops = browser.value(
        f"[...document.querySelectorAll('{points}')].map(e => e.getBoundingClientRect().top)"
    )
    assert len(tops) == 4 and tops == sorted(tops)  # The loss grows with frequency.
    colour = browser.colour(points, "stroke")
    assert colour[channel] > 2 * colour[2 - channel]


def test_a_report_prints_on_a_few_pages(browser, tmp_path):
    show(browser, tmp_path, result(recordings=[recording()] * 3))
    assert 2 <= browser.pdf().count(b"/Type /Page\n") <= 5


def test_hostile_text_stays_text(browser, tmp_path):
    plot = Plot(
        HOSTILE,
        HOSTILE,
        HOSTILE,
        [Trace(HOSTILE + each, [0, 1], [0, 1]) for each in "ab"],
        [Mark(HOSTILE, 0, 0)],
    )
    found = result(
        subject=HOSTILE, ear=HOSTILE, protocol=HOSTILE, notes=[{"text": HOSTILE}], plots=[plot],
        recordings=[recording(name=HOSTILE, stimulus=HOSTILE)], profile=PROFILE | {"summary": [HOSTILE]},
        calibration={HOSTILE: HOSTILE},
    )  # fmt: skip
    text = show(browser, tmp_path, found, width=768)
    assert text.count(SPELT_OUT) >= 10 and "{{7*7}}" in text and SPELT_OUT in browser.value("document.title")
    assert browser.count("script, img") == 0 and not browser.complaints()
    assert [each.name for each in tmp_path.iterdir()] == ["report.html"]


def test_a_cohort_gets_a_report(browser, tmp_path):
    listeners = [ListenerProfile(subject=name, ear="left", profile=PROFILE) for name in (HOSTILE, "S02")]
    cohort = Cohort(
        simulated=True, listeners=listeners, forward_backward=None, sites=None, visits=None, notes=["A note."]
    )
    write_cohort_report(cohort, tmp_path / "cohort.html")
    browser.open((tmp_path / "cohort.html").as_uri())
    assert all(
        part in browser.text() for part in ("2 people, with 2 ears", "SIMULATED", "A note.", SPELT_OUT)
    )
    assert (browser.count(".plot .bar"), browser.count("script, img")) == (1, 0)


def test_a_session_of_no_sweep_or_one_still_reports(tmp_path):
    path = tmp_path / "report.html"
    write_report(Result(complete=False, ended="The disk is full."), path)
    assert all(
        part in path.read_text("utf-8") for part in ("Nothing was recorded", "incomplete", "disk is full")
    )
    empty = [Plot("a", "ms", "µV", []), Plot("Residual noise", "trials", "nV", [Trace("noise", [], [])])]
    write_report(Result(recordings=[RecordingResult(name="a", test="abr", trials=1, plots=empty)]), path)
    assert "1 trial, still recording" in path.read_text("utf-8")


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(Fault, match="Cannot write"):
        write_report(Result(), tmp_path / "missing" / "report.html")


def test_the_noise_band_holds_95_percent_of_the_residual_noise():
    bare = recording(residual_noise_nv=50.0, plots=[replace(RESPONSE, traces=RESPONSE.traces[:3])])
    assert recording_plots(bare, [])[0].traces[-1].high == pytest.approx([0.098] * 2)


def test_an_earlier_recording_of_another_sound_is_not_overlaid():
    visits = [
        result(recordings=[recording(stimulus="click, 70 dB peSPL")]),
        result(started="2026-01-05T09:00"),
    ]
    traces = recording_plots(recording(), visits)[0].traces
    assert [each.label for each in traces if each.role == "earlier"] == ["earlier, 2026-01-05 09:00"]


def test_the_methods_say_what_was_done_and_no_more():
    details = {
        "method": "default",
        "band_hz": [100, 1500],
        "period_s": 0.1,
        "target_nv": 40,
        "reference": ["far"],
    }
    loud = recording(details=details)
    soft = recording(stimulus="click, 70 dB", trials=4000, stop="limit", details=details | {"target_nv": 60})
    opening, clicks = methods(result(recordings=[loud, soft], profile=None, seed=0))
    assert "simulated" in opening and "seed 0" in opening
    for part in (
        "100 dB peSPL; click, 70 dB",
        "10 presentations a second",
        "contralateral",
        "40 to 60 nV",
        "1 of 2",
    ):
        assert part in clicks
    assert "window" not in clicks


def test_the_methods_name_a_level_series_once():
    series = [recording(stimulus=f"1 kHz burst, {level} dB peSPL") for level in (40, 60, 80)]
    assert "stimuli: 1 kHz burst, 40, 60 and 80 dB peSPL." in methods(result(recordings=series))[1]


def test_the_methods_name_each_estimator_and_the_bridged_artefact():
    details = {"method": "default", "blank_ms": [-0.3, 1.0]}
    recordings = [recording(details=details | {"estimator": each}) for each in ("weighted", "fsp")]
    _, weighted, plain = methods(result(recordings=recordings, profile=None))
    assert "inverse of its noise power" in weighted and "-0.3 to 1 ms from the onset" in weighted
    assert "equal weights" in plain and "inverse" not in plain


def test_a_stop_on_detection_is_not_said_to_have_reached_the_noise_target(tmp_path):
    early = recording(residual_noise_nv=90.0, stop_detail=ON_DETECTION)
    write_report(result(recordings=[early]), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "reached its target" not in page and page.count("stopped on detection") == 2
    assert "0 of 1 stopped on target, and 1 as soon as" in page
