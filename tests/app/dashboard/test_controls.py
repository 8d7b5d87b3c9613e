import pytest

from stillear import Command
from stillear.dashboard.controls import KEYS, Controls, Question
from stillear.dashboard.keyboard import Decoder, decode, windows_key
from stillear.dashboard.layout import frame
from stillear.dashboard.progress_lines import ProgressLines
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.snapshot import Held, Lead, Offer, StepStatus, Strip
from tests.app.pictures import BARS, NOISE, RESPONSE, snapshot

RECORDING, ASKING = snapshot(), snapshot(state="asking", message="Louder?")


class Operator:
    def __init__(self):
        self.question = Question()
        self.controls = Controls(self.question)

    def types(self, typed, shown=RECORDING):
        self.question.see(shown)
        commands = [each for key in decode(typed) for each in self.controls.press(key, shown)]
        return [each.text if each.action == "note" else each.action for each in commands]

    def sends(self, typed, shown):
        return [each for key in decode(typed) for each in self.controls.press(key, shown)]

    def sees(self, shown, width=80, height=24):
        rows = frame(shown, width, height, self.controls.footer(shown, width), self.controls.view(shown))
        assert [row.cell_len for row in rows] == [width] * height
        return " ".join(" ".join(row.plain for row in rows).split())


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (" pmsyryeM", ["pause", "pause", "mute", "skip", "redo", "extend", "mute"]),
        ("s nr mny", ["mute"]),
        ("t35\rc2x00\rl6m0\rg\r", ["target", "mute", "level", "next"]),
        ("yx\x1b[A\x1bOP\x1b[15~", ["show"]),
        ("\x1bp", ["mute"]),
        ("q", ["mute"]),
        ("qsmy", ["mute", "mute", "quit"]),
        ("qny", ["mute"]),
        ("nsqueamish\rsy", ["squeamish", "skip"]),
        ("nmoved\x1b\r", ["mute", "moved"]),
        ("ncoughx\x7f\x01é \x05 twice\x17once\x1b[D\x1b[3~\r", ["é cough onc"]),
        ("nwrong\x15\r", []),
        ("\x1b[200~sqy\x1b[201~", []),
        ("n\x1b[200~two\nlines\x1b[201~\r", ["two lines"]),
    ],
)
def test_keys(typed, expected):
    assert Operator().types(typed) == expected


NAVIGATION = [
    *(f"\x1b{start}{end}" for start in ("[", "O", "[1;5", "O2") for end in "ABCDEFHPQRS"),
    *(f"\x1b[{number}{end}" for number in (2, 3, 5, 6, 15, 24) for end in ("~", ";2~", "$", "^")),
    *("\x1b[[A", "\x1b[[E", "\x1bOp", "\x1bOr", "\x1bOs", "\x1bOy", "\x1b[Z"),
]


@pytest.mark.parametrize("shown", [snapshot(state="paused"), ASKING], ids=["paused", "asking"])
def test_no_navigation_key_is_a_command_even_if_it_comes_in_two_reads(shown):
    for sequence in NAVIGATION:
        for cut in range(len(sequence)):
            operator, decoder = Operator(), Decoder()
            operator.question.see(shown)
            keys = decoder.feed(sequence[:cut], 1.0) + decoder.feed(sequence[cut:], 1.2)
            commands = [each.action for key in keys for each in operator.controls.press(key, shown)]
            assert [each for each in commands if each != "show"] == ["mute"] * (cut == 1), (sequence, cut)
            assert decoder.feed("m", 1.3) == ["m"]


def test_a_key_after_escape_is_its_own():
    decoder = Decoder()
    assert decoder.feed("\x1b", 1.0) + decoder.feed(" ", 1.1) == ["escape", " "]


def test_on_windows_a_key_without_a_character_is_never_a_letter():
    named = {key for virtual_key in range(256) for key in windows_key(virtual_key, "\0", 0)}
    assert named == {"home", "end", "left", "right", "up", "down", "delete"}
    assert (windows_key(0x20, " ", 0), windows_key(0x20, " ", 2), windows_key(0x51, "@", 9)) == (
        [" "],
        [],
        ["@"],
    )


def test_a_question_takes_one_answer_and_mute_still_works():
    operator = Operator()
    assert operator.types("smyy", ASKING) == ["mute", "yes"]
    assert operator.types("y", snapshot(state="asking", message="Louder?", sequence=1)) == []
    assert operator.types("n", snapshot(state="asking", message="Louder still?", sequence=2)) == ["no"]


def test_the_same_question_can_come_again():
    operator = Operator()
    assert operator.types("y", ASKING) == ["yes"]
    assert operator.types("y", snapshot(state="asking", message="Louder?", sequence=50)) == ["yes"]


def test_a_note_being_typed_does_not_answer_a_question_that_comes_up():
    operator = Operator()
    assert operator.types("nver") + operator.types("y sleepy\r", ASKING) == ["very sleepy"]


def test_tab_brings_a_hidden_plot_forward():
    operator, shown = Operator(), snapshot(plots=[RESPONSE, NOISE, BARS])
    assert operator.types("\t", shown) == []
    assert operator.controls.arranged(shown).plots[:2] == [RESPONSE, BARS]
    (keys,) = operator.controls.footer(shown, 80)
    assert "Tab plots" in keys.plain and keys.cell_len <= 80


def test_plain_lines_tell_only_what_is_new():
    lines = ProgressLines()
    first = "\n".join(lines.update(RECORDING))
    assert "S01, R right ear, standard, SIMULATED" in first and "noise 57.7 nV, target 40 nV" in first
    assert lines.update(RECORDING) == []
    assert lines.update(snapshot(state="asking", message="Louder?", warnings=["Hum."])) == [
        "[2:13] Warning: Hum.",
        "[2:13] Louder? [y/n]",
    ]


STRIP = Strip("Cz", 2.0, [-8.0, -3.0] * 64, [4.0, 9.0] * 64)
LEADS = [
    Lead(strip=STRIP, offset_uv=14_200, hum_uv=31.0, muscle_uv=2.5, impedance_kohm=4.7, problem="hum")
] * 3
WAVE = Plot(
    "click-100", "ms", "µV", [Trace("average", [4.0, 5.0, 6.0, 7.0, 8.0], [0.0, 0.2, 0.1, 0.4, -0.1])]
)


def either(ears, **changes):
    """The left ear has the `changes` where there are two."""
    shared = {"eeg": STRIP, "leads": LEADS, "state": changes.pop("state", "recording")}
    return snapshot(**shared, **(changes if ears == 1 else {"partner": snapshot(ear="left", **changes)}))


@pytest.mark.parametrize("ears", [1, 2])
def test_a_pause_shows_the_electrodes_and_a_recording_its_eeg(ears):
    operator, resting, going = Operator(), either(ears, state="paused"), either(ears)
    assert all(
        each in operator.sees(resting) for each in ("Cz hum", "14.2 mV", "31.0 µV", "2.5 µV", "4.7 kΩ")
    )
    assert all(
        each in operator.sees(going) for each in ("±10 µV, 2 s", "0 rejected", "ends in 6:50", "Average")
    )
    assert "This one ends in 1:58" in operator.sees(going)
    operator.types("v", going)
    assert "Impedance" in operator.sees(going)
    operator.types("?", going)
    assert all(action in operator.sees(going) for _, action in KEYS)
    for key in ("?", "z", "\x1b[C", "t", "xg", "xv"):
        operator.types(key, going)
        for size in ((1, 1), (20, 5), (56, 12), (200, 60)):
            operator.sees(going, *size)


@pytest.mark.parametrize(("ears", "ear"), [(1, "right"), (2, "left")])
def test_the_cursor_reads_the_average_and_places_a_pick(ears, ear):
    operator, shown = Operator(), either(ears, held=Held("click-100", WAVE))
    assert operator.sends("\x1b[C" + "." * (ears - 1), shown)[-1] == Command(
        "show", name="click-100", ear=ear
    )
    assert "click-100: 7.00 ms 0.400 µV" in operator.sees(shown)
    assert operator.sends("\x1b[B3\x1b[C5x", shown) == [
        Command("pick", "3 5.0000", "click-100", ear),
        Command("pick", "5 6.0000", "click-100", ear),
        Command("show"),
    ]


@pytest.mark.parametrize("ears", [1, 2])
def test_an_offered_target_takes_two_keys(ears):
    operator, shown = Operator(), either(ears, offer=Offer(60, 185))
    assert "A target of 60 nV would save 3:05. Press t." in operator.sees(shown)
    assert [each.text for each in operator.sends("t\rt55\r", shown)] == ["60", "55"]


def test_a_yes_never_skips_the_step_that_came_after_the_question():
    operator, later = Operator(), snapshot(steps=[StepStatus("click-70", "running")], state="asking")
    assert operator.types("s") + operator.types("y", later) == []
