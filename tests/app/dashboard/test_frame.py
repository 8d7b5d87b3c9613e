import pytest

from stillear.dashboard.layout import frame
from stillear.dashboard.progress_lines import ProgressLines
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.profile import NO_VERDICTS
from stillear.dsp.results import Metric, Result
from stillear.dsp.snapshot import Snapshot, StepStatus
from stillear.views.summary import result_text
from tests.app.pictures import HOSTILE, LOSS, NOISE, PROFILE, RESPONSE, TRUTH, recording, result, snapshot


def text(shown, width=80, height=24):
    return "\n".join(row.plain for row in frame(shown, width, height, []))


def test_a_small_terminal_shows_all_that_the_operator_needs():
    screen = text(snapshot(warnings=["Hum on Cz."]))
    for part in (
        "S01", "R right ear", "SIMULATED", "RECORDING", "✓ ram-efr", "▶ click-100", "1,200 of 8,000",
        "57.7 nV", "40 nV", "6.3 dB", "present", "1:58", "6:50", "1.2%", "Average", "Residual noise",
        "target", "Hum on Cz.",
    ):  # fmt: skip
        assert part in screen


@pytest.mark.parametrize("size", [(1, 1), (20, 5), (56, 12), (80, 24), (120, 30), (200, 60)])
def test_a_frame_fills_any_terminal_exactly(size):
    wordy = snapshot(subject="耳" * 90, warnings=["word " * 60] * 9, message="x" * 300, state="asking")
    for shown in (Snapshot(), snapshot(), wordy, snapshot(state="done", profile=PROFILE, truth=TRUTH)):
        assert [row.cell_len for row in frame(shown, *size, [])] == [size[0]] * size[1]


def test_a_large_terminal_shows_more_plots_side_by_side():
    shown = snapshot(plots=[RESPONSE, NOISE] * 2)
    assert text(shown).count("Average") == 1
    assert sum("Average" in row and "Residual noise" in row for row in text(shown, 160, 45).splitlines()) == 2


@pytest.mark.parametrize(
    ("ear", "colour", "label"), [("right", "red", "R right"), ("left", "blue", "L left")]
)
def test_the_ear_has_its_colour_and_letter_beside_any_subject(ear, colour, label):
    top = frame(snapshot(ear=ear, subject="S" * 200), 80, 24, [])[0]
    assert label in top.plain and "SIMULATED" in top.plain
    assert colour in top.spans[0].style


def test_many_steps_scroll_to_the_running_one():
    states = ["done"] * 25 + ["running"] + ["waiting"] * 14
    screen = text(snapshot(steps=[StepStatus(f"step-{k}", state) for k, state in enumerate(states)]))
    assert "▶ step-25" in screen and "Steps 25/40 ↑ ↓" in screen
    assert "step-1 " not in screen


def test_a_question_is_shown_whole_above_any_warnings():
    question = "The next level is louder. " * 8 + "Is the listener comfortable?"
    screen = " ".join(
        text(snapshot(state="asking", message=question, warnings=[f"Hum {n}." for n in range(9)])).split()
    )
    assert question in screen and "(+8 more)" in screen


def test_the_profile_stands_beside_the_truth():
    screen = text(snapshot(state="done", profile=PROFILE, truth=TRUTH))
    assert "B (probability 35%)" in screen and "cannot tell N from B" in screen
    assert any(row.startswith("A ") and "22% ◀ true" in row for row in screen.splitlines())
    assert any("12.0 dB" in row and "20.0 dB" in row for row in screen.splitlines())


def test_a_profile_of_the_hair_cells_alone_names_no_winner():
    empty = PROFILE | dict.fromkeys(["best", "nearest", "verdict", "survival"]) | {"probabilities": {}}
    assert "cannot tell" in text(snapshot(state="done", profile=empty))
    assert "cannot tell" in result_text(result(profile=empty, truth={}))


def test_hostile_text_stays_text():
    screen = text(snapshot(subject=HOSTILE, message=HOSTILE, warnings=[HOSTILE]), 200, 30)
    closing = result_text(result(subject=HOSTILE, warnings=[HOSTILE], recordings=[recording(name=HOSTILE)]))
    for shown in (screen, closing):
        assert shown.count(r"<script>alert(1)</script>[red]\x1b[2J") == 3
        assert "\x1b" not in shown


def test_the_closing_text_gives_each_finding_with_its_doubt():
    found = result(
        recordings=[recording(corrected={"wave5_ms": Metric(5.9)})],
        thresholds=[{"frequency_hz": 4000, "threshold_db": 35.0}],
    )
    closing = " ".join(result_text(found).split())
    for part in (
        "S01, R right ear, standard, SIMULATED",
        "1,234 trials (7 rejected), noise 39.8 nV, reached its target",
        "0.412 µV 95%: 0.331 to 0.493", "5.61 ms 95%: 5.51 to 5.72", "5.9 ms corrected",
        "35 dB", "True profile A", "not a diagnosis",
    ):  # fmt: skip
        assert part in closing
    assert "Wave I latency" not in closing  # It was not detected, and must not read as 0.
    assert result_text(Result()) == "Nothing was recorded."


def test_the_points_of_a_dp_gram_take_a_line_each():
    metrics = {"dpoae_db_spl": Metric(2.75, low=-1.0, high=5.5), "noise_db_spl": Metric(-20.1)}
    points = [
        recording(name=f"dp-{k}", metrics=metrics, residual_noise_nv=None, rejected=0) for k in range(4)
    ]
    lines = [" ".join(each.split()) for each in result_text(Result(recordings=points)).splitlines()]
    assert lines[2:] == [f"dp-{k} present 2.8 dB SPL -1.0 to 5.5 -20.1 dB SPL target" for k in range(4)]


def test_a_loss_that_is_inferred_or_beyond_the_model_is_marked():
    losses = {
        "500": LOSS | {"value": 1.0, "measured": False},
        "4000": LOSS | {"value": 35.0, "beyond_model": True},
    }
    closing = " ".join(result_text(result(profile=PROFILE | {"ohc_loss_db": losses}, truth=None)).split())
    assert "500 Hz 1.0 dB 6.0 to 18.0 not measured 4 kHz >=35.0 dB 6.0 or more beyond the model" in closing
    screen = text(snapshot(state="done", profile=PROFILE | {"ohc_loss_db": losses}))
    assert ">=35.0 dB" in screen and "500 Hz" not in screen


def test_the_models_limit_is_not_given_as_a_bound_on_the_loss():
    losses = {"4000": LOSS | {"value": 32.4, "low": 32.4, "high": 32.4, "beyond_model": True}}
    assert "32.4 or more" in result_text(result(profile=PROFILE | {"ohc_loss_db": losses}))


@pytest.mark.parametrize(("chance", "settled", "said"), [(0.32, False, "32%"), (0.002, True, "<1%, settled")])
def test_a_running_session_says_whether_its_answer_could_change(chance, settled, said):
    outlook = {"verdict": "loss likely", "chance_of_change": chance, "settled": settled}
    shown = snapshot(profile=PROFILE | outlook, warnings=["Hum."])
    screen = " ".join(text(shown).split())
    assert "Profile so far B 35%" in screen and f"Could change {said} │" in screen
    assert "▶ click-100" in screen and "Synapses loss likely" in screen
    assert ProgressLines().update(shown)[-1].endswith(f"profile so far B 35%, could change {said}")


def test_an_answer_that_cannot_be_told_has_no_letter_and_is_not_settled():
    screen = " ".join(text(snapshot(profile=PROFILE | {"chance_of_change": 0.0, "settled": True})).split())
    assert "Profile so far cannot tell" in screen and "settled" not in screen and "35%" not in screen


@pytest.mark.parametrize("verdict", NO_VERDICTS)
def test_a_profile_without_a_verdict_names_no_winner(verdict):
    doubtful = PROFILE | {"verdict": verdict, "chance_of_change": 0.0}
    closing = " ".join(result_text(result(profile=doubtful)).split())
    assert "Most probable cannot tell" in closing and "survival" not in closing and "Nearest" not in closing
    screen = " ".join(text(snapshot(profile=doubtful)).split())
    assert "Profile so far cannot tell" in screen and "Could change" not in screen


def test_measured_points_are_drawn_beside_simulated_ones():
    roles = ("signal", "replicate-a", "replicate-b")
    traces = [Trace("", [0.0, 1.0], [y, y], role, "points") for y, role in enumerate(roles)]
    screen = text(snapshot(state="paused", plots=[Plot("Amplitudes", "", "µV", traces)]))
    assert screen.partition("\n")[2].count("●") == 2 and screen.count("○") == 4
