import math
from xml.etree import ElementTree

import numpy as np
import pytest

from stillear.dashboard.braille import draw
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric
from stillear.text import one_line
from stillear.views import words
from stillear.views.axes import lay_out
from stillear.views.svg import figure


def plot(x, y, **options):
    return Plot("title", "x", "y", [Trace("trace", x, y, style=options.pop("style", "line"))], **options)


def test_a_point_lies_on_the_tick_of_its_value():
    chart = lay_out(plot([250.0, 1000.0, 4000.0], [0.0, 20.0, 40.0], log_x=True, style="line-points"), 8, 5)
    (curve,) = chart.curves
    assert [label for _, label in chart.x_ticks] == ["250", "1000", "4000"]
    assert curve.x == pytest.approx([at for at, _ in chart.x_ticks])
    assert curve.x[1] == pytest.approx(0.5)
    assert {label: at for at, label in chart.y_ticks}["20"] == pytest.approx(curve.y[1])


def test_an_audiogram_grows_downward_over_its_whole_span():
    chart = lay_out(plot([1.0, 2.0], [0.0, 10.0], downward=True, y_span=(-10, 80)), 8, 7)
    assert chart.curves[0].y[0] > chart.curves[0].y[1] > 0.6
    assert chart.y_ticks[-1][1] == "80"


def test_counts_get_whole_ticks():
    chart = lay_out(plot([1.0, 2.0], [0.0, 3.0], style="bars"), 8, 7)
    assert [label for _, label in chart.y_ticks] == ["0", "1", "2", "3"]


def test_a_peak_one_bin_wide_keeps_its_height_in_braille():
    heights = [0.0] * 2000
    heights[1001] = 1.0
    rows = [row.plain[5:] for row in draw(plot(list(range(2000)), heights), 45, 13, "right")[1:-2]]
    dotted = [[column for column, cell in enumerate(row) if "⠁" <= cell <= "⣿"] for row in rows]
    assert dotted[0] in ([19], [20], [19, 20])
    assert len(dotted[-1]) == 40


@pytest.mark.parametrize("seed", range(4))
def test_any_numbers_can_be_drawn(seed):
    rng = np.random.default_rng(seed)
    odd = [0.0, 1.0, 1.0 + 1e-15, -1.0, 1e-300, 5e-9, 1e99, 1e308, -1e308, math.nan, math.inf]

    def values():
        return rng.choice(odd if rng.random() < 0.7 else odd[:3], rng.integers(0, 5)).tolist()

    for _ in range(100):
        traces = [
            Trace(
                "t", values(), values(), rng.choice(["signal", "noise", "target", "earlier"]),
                rng.choice(["line", "points", "line-points", "bars"]),
                *([values(), values()] if rng.random() < 0.3 else []),
            )
            for _ in range(rng.integers(0, 8))
        ]  # fmt: skip
        log_x, log_y, downward, named = (rng.random(4) < 0.3).tolist()
        marks = [Mark("耳" * 30, *rng.choice(odd, 2))]
        subject = Plot("t", "x", "y", traces, marks, log_x, log_y, downward, ["a", "b"] * named)
        width, height = rng.integers(1, 90), rng.integers(1, 20)
        assert [row.cell_len for row in draw(subject, int(width), int(height), "left")] == [width] * height
        picture = figure(subject)
        assert ElementTree.fromstring(picture).tag == "figure"
        assert "nan" not in picture


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "–"),
        (math.nan, "–"),
        (0, "0"),
        (-0.0, "0"),
        (0.12249, "0.122"),
        (14.94, "14.9"),
        (8000, "8,000"),
    ],
)
def test_numbers(value, text):
    assert words.number(value) == text


def test_an_estimate_has_the_precision_of_its_interval():
    assert words.estimate(Metric(-0.0000718, low=-0.0099, high=0.0105), "µV") == "0.000 µV (-0.010 to 0.011)"
    assert words.estimate(Metric(None), "ms") == "–"


def test_a_doubt_is_never_rounded_away():
    assert [words.percent(each) for each in (0.0001, 0.35, 0.9999)] == ["<1%", "35%", ">99%"]


def test_a_key_gives_its_name_and_unit():
    assert words.name_and_unit("wave5_ms") == ("Wave V latency", "ms")
    assert words.name_and_unit("dpoae_db_spl") == ("DPOAE", "dB SPL")
    assert words.name_and_unit("phase_locking") == ("Phase locking", "")


def test_text_cannot_steer_a_terminal_or_forge_a_line():
    assert one_line("a\x1b[2J\nb\u202e\udc80") == r"a\x1b[2J b\u202e\udc80"
